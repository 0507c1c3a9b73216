import { isLoopback } from "../../base/loopback.ts";
import { isUsableRedirectUri } from "../../base/config/client_schema.ts";

/** Where the well-known hosted clients take their codes. Loopback is always allowed. */
const BUILT_IN = [
  "https://claude.ai/api/mcp/auth_callback",
  "https://claude.com/api/mcp/auth_callback",
  "https://mcp.claude.ai/**",
  "https://chatgpt.com/connector_platform_oauth_redirect",
  "https://chatgpt.com/connector/oauth/*",
  "cursor://anysphere.cursor-mcp/oauth/callback",
  "https://www.cursor.com/agents/mcp/oauth/callback",
  "https://vscode.dev/redirect",
  "https://insiders.vscode.dev/redirect",
  "https://global.consent.azure-apim.net/redirect/*",
  "https://one.dash.cloudflare.com/**",
];

/** Who gets a code: a web site, whatever listens on this device, or whatever claims a scheme. */
export type RedirectKind = "web" | "loopback" | "app";

export function redirectKind(uri: string): RedirectKind {
  const { protocol, hostname } = new URL(uri);
  if (protocol !== "https:" && protocol !== "http:") return "app";
  return isLoopback(hostname) ? "loopback" : "web";
}

/** Whether a client that the operator has not configured may use this redirect URI. */
export type RedirectAllowlist = (uri: string) => boolean;

export function redirectAllowlist(configured: readonly string[]): RedirectAllowlist {
  const patterns = [...BUILT_IN, ...configured];
  return (uri) =>
    isUsableRedirectUri(uri) &&
    (redirectKind(uri) === "loopback" || patterns.some((pattern) => fits(pattern, uri)));
}

function fits(pattern: string, uri: string): boolean {
  if (!pattern.endsWith("*")) return pattern === uri;
  const prefix = pattern.replace(/\*\*?$/, "");
  // A URI that a browser or a server would rewrite, as with "..", can leave the prefix.
  if (!uri.startsWith(prefix) || new URL(uri).href !== uri) return false;
  const rest = uri.slice(prefix.length);
  return pattern.endsWith("**") ? !/%2f|%5c/i.test(rest) : /^[\w.~-]+$/.test(rest);
}

/** An exact match, but for the port on loopback, which a native client picks as it runs (RFC 8252 §7.3). */
export function matchesRegistered(registered: string, requested: string): boolean {
  if (!isUsableRedirectUri(requested)) return false;
  if (registered === requested) return true;
  return redirectKind(requested) === "loopback" &&
    withoutPort(registered) === withoutPort(requested);
}

function withoutPort(uri: string): string {
  const [, site, rest] = /^(https?:\/\/(?:\[::1\]|[^/:?]+))(?::\d+)?([/?].*)?$/.exec(uri) ?? [];
  return site === undefined ? uri : site + (rest ?? "/");
}
