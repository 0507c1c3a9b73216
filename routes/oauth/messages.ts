import { type ByteLimit, mediaType, readText } from "../../lib/base/body.ts";
import { OAuthError } from "../../lib/oauth/errors.ts";
import { Parameters } from "../../lib/oauth/parameters.ts";

const FORM = "application/x-www-form-urlencoded";

/** An endpoint's path, and the same under `/oauth/`. */
export function oauthPaths(name: string): string[] {
  return [`/${name}`, `/oauth/${name}`];
}

/** The form in a request's body. The query is never read: it ends up in traces. */
export async function readForm(request: Request, limit: ByteLimit): Promise<Parameters> {
  const body = await readText(request, limit);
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
