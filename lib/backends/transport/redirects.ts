import { BackendError } from "../errors.ts";
import type { HttpResponse } from "./http.ts";

const MAX_REDIRECTS = 3;

/** The other redirects turn a POST into a GET, and may follow a call that has run. */
export function keepsMethod({ status }: HttpResponse): boolean {
  return status === 307 || status === 308;
}

/** Where a request goes next. It carries the backend's credential, so it stays on its origin. */
export function redirectTarget(
  response: HttpResponse,
  { backend, from, followed }: { backend: string; from: string; followed: number },
): string {
  const refusal = (problem: string, cause?: Error): BackendError =>
    new BackendError(backend, `answered HTTP ${response.status} ${problem}`, { cause });
  const location = response.headers.get("location");
  const target = location === null ? null : URL.parse(location, from);
  if (target === null || target.username || target.password) {
    throw refusal("without a usable Location");
  }
  if (target.origin !== new URL(from).origin) {
    const cause = new Error(`It redirects to ${target.origin}. If that is right, change its "url"`);
    throw refusal("for another origin, and the gateway follows no redirects there", cause);
  }
  if (followed === MAX_REDIRECTS) throw refusal(`after ${MAX_REDIRECTS} redirects`);
  return target.href;
}
