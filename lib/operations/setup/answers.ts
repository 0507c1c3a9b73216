import { AdminError } from "../../base/admin_error.ts";
import { isLoopback, isSecureUrl } from "../../base/loopback.ts";
import type { ClientEntry } from "./client_files.ts";
import { quotedValue } from "./env_file.ts";
import { LOGINS } from "./logins.ts";

// Each reads a flag's value or a typed answer, and throws an AdminError that says what is allowed.

function refuse(message: string): never {
  throw new AdminError("invalid", message);
}

/** With no scheme, loopback is taken for http:// and any other host for https://. */
export function parseTypedUrl(text: string): URL | null {
  const scheme = isLoopback(text.replace(/(:\d+)?(\/.*)?$/, "")) ? "http" : "https";
  return URL.parse(text.includes("://") ? text : `${scheme}://${text}`);
}

/** Forgives a missing scheme, and the `/mcp` that clients are given. */
export function readOrigin(text: string): string {
  const url = parseTypedUrl(text);
  const isBare = url !== null && /^\/(mcp\/?)?$/.test(url.href.slice(url.origin.length));
  if (isBare && isSecureUrl(url) && /^[\w.:[\]-]+$/.test(url.host)) return url.origin;
  refuse(
    "The URL must be an origin with no path, such as https://mcp.example.com (http:// is allowed " +
      "on loopback only)",
  );
}

export function readLogin(text: string): string {
  const word = text.toLowerCase();
  return Object.keys(LOGINS).find((name) => name === word || LOGINS[name].type === word) ??
    refuse(`The sign-in must be one of: ${Object.keys(LOGINS).join(", ")}`);
}

/** Narrow enough to be no pattern in `admins`, and to need no quotes in a command. */
export function readEmail(text: string): string {
  if (/^[\p{L}\d][\p{L}\d_.+'-]*@[\p{L}\d.-]+$/u.test(text)) return text.toLowerCase();
  refuse("Give one email address, such as admin@example.com");
}

/** Any text that the env file can hold. */
export function readValue(text: string): string {
  if (quotedValue(text) !== undefined) return text;
  refuse("No env file can spell that value. Leave it out, and set it in the real environment");
}

/** `NAME=URL`, or a URL, which is then named after its host. */
export function readServer(text: string): ClientEntry {
  const [, name, url] = /^(?:([^=:/]+)=)?(.*)$/s.exec(text)!;
  const { hostname } = (/^https?:\/\//.test(url) ? URL.parse(url) : null) ??
    refuse("A server must be a URL or NAME=URL, such as wiki=https://wiki.example.com/mcp");
  const label = isLoopback(hostname) ? "local" : hostname.replace(/^((mcp|api|www)\.)+/, "");
  return { name: name ?? label.split(".")[0], settings: { url } };
}
