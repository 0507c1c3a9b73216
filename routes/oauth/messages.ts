import { type BodyLimit, mediaType, readRequestText } from "../../lib/base/body.ts";
import type { Clock } from "../../lib/base/clock.ts";
import type { Limits } from "../../lib/base/config/mod.ts";
import { OAuthError } from "../../lib/identity/oauth/errors.ts";
import { Parameters } from "../../lib/identity/oauth/parameters.ts";

const FORM = "application/x-www-form-urlencoded";

/** An endpoint's path, and the same under `/oauth/`. */
export function oauthPaths(name: string): string[] {
  return [`/${name}`, `/oauth/${name}`];
}

/** The limit on every form, and on a client's registration. */
export function formLimitOf(
  { formBytes, bodySeconds }: Pick<Limits, "formBytes" | "bodySeconds">,
  clock: Clock,
): BodyLimit {
  return { bytes: formBytes, name: "limits.formBytes", seconds: bodySeconds, clock };
}

/** The form in a request's body. The query is never read: it ends up in traces. */
export async function readForm(request: Request, limit: BodyLimit): Promise<Parameters> {
  const body = await readRequestText(request, limit);
  if (mediaType(request) !== FORM) {
    throw new OAuthError("invalid_request", `The body must be ${FORM}`);
  }
  return new Parameters(new URLSearchParams(body));
}

/** JSON that no cache may keep (RFC 6749 §5.1). */
export function privateJson(
  body: unknown,
  status = 200,
  headers: Record<string, string> = {},
): Response {
  return Response.json(body, {
    status,
    headers: { "cache-control": "no-store", pragma: "no-cache", ...headers },
  });
}
