import type { BoundedFetch } from "../../../base/bounded_fetch.ts";
import { UnavailableError } from "../../../base/errors.ts";
import { isObject, type JsonObject } from "../../../base/json.ts";
import { followWithinOrigin } from "../../../base/redirects.ts";

export const MAX_URL_LENGTH = 2000;

export function withoutEndSlash(pathname: string): string {
  return pathname.replace(/\/$/, "");
}

/** Whether `url` is `parent` or below it. Queries and a slash at the end do not count. */
export function isWithin(url: string, parent: unknown): parent is string {
  const inner = URL.parse(url);
  const outer = typeof parent === "string" && parent.length <= MAX_URL_LENGTH && URL.parse(parent);
  return !!inner && !!outer && outer.origin === inner.origin && outer.hash === "" &&
    `${withoutEndSlash(inner.pathname)}/`.startsWith(`${withoutEndSlash(outer.pathname)}/`);
}

/**
 * The JSON objects at `urls` that have one of `members`, whatever their content type. Some servers
 * answer 500 for a path that they lack, so that is an outage only if no path has a document.
 */
export async function* documentsAt(
  urls: readonly string[],
  members: readonly string[],
  fetch: BoundedFetch,
): AsyncGenerator<JsonObject, undefined> {
  let failure: number | undefined;
  let isFound = false;
  for (const url of new Set(urls)) {
    const { response } = await followWithinOrigin(
      url,
      (target) => fetch(target, { headers: { accept: "application/json" } }),
    );
    if (response.status >= 500 || response.status === 429) failure = response.status;
    const document: unknown = response.ok && await response.json().catch(() => undefined);
    if (isObject(document) && members.some((name) => document[name])) {
      isFound = true;
      yield document;
    }
  }
  if (failure && !isFound) {
    throw new UnavailableError(`The backend's metadata cannot be had (HTTP ${failure})`);
  }
}
