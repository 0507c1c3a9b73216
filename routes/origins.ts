import { isLoopback } from "../lib/base/loopback.ts";
import type { Config } from "../lib/base/config/mod.ts";
import { invalidRequest, quoted } from "../lib/mcp/errors.ts";

/** Throws if a request comes from somewhere that may not use the endpoint. */
export type OriginGuard = (request: Request) => void;

const WEB_CLIENTS = [
  "https://claude.ai",
  "https://claude.com",
  "https://chatgpt.com",
  "https://cursor.com",
  "https://www.cursor.com",
  "https://vscode.dev",
  "https://insiders.vscode.dev",
];

function isOnLoopback(url: string): boolean {
  return isLoopback(URL.parse(url)?.hostname ?? "");
}

/** Admits the gateway's own pages, known web clients, pages on loopback and the configured origins. */
export function createOriginGuard(
  origin: string,
  { allowedOrigins, redirectUris }: Pick<Config, "allowedOrigins" | "redirectUris">,
): OriginGuard {
  const redirectOrigins = redirectUris.filter((uri) => uri.startsWith("https://"))
    .map((uri) => new URL(uri).origin);
  const allowed = new Set([origin, ...WEB_CLIENTS, ...allowedOrigins, ...redirectOrigins]);
  return (request) => {
    const from = request.headers.get("origin");
    if (from === null || allowed.has(from) || isOnLoopback(from)) return;
    throw invalidRequest(`The origin ${quoted(from)} is not in allowedOrigins`, 403);
  };
}

/**
 * For the listener that has no sign-in. A page that rebinds its name to 127.0.0.1 still sends that
 * name as `Host`, and a forwarding header means that someone has put a proxy in front.
 */
export function guardLoopback({ headers, url }: Request): void {
  const from = headers.get("origin");
  const host = headers.get("host") ?? new URL(url).host;
  // Browsers send no `Origin` when a page of another site embeds a URL.
  const isFromHere = from === null
    ? headers.get("sec-fetch-site") !== "cross-site"
    : isOnLoopback(from);
  const isLocal = isOnLoopback(`http://${host}`) && isFromHere &&
    !headers.has("forwarded") && !headers.has("x-forwarded-for");
  if (!isLocal) throw invalidRequest("The local listener serves only this machine", 403);
}
