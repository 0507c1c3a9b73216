import { AdminError } from "../../base/admin_error.ts";
import { isLoopback, isSecureUrl } from "../../base/loopback.ts";
import { accessTeam } from "../../base/config/login_schema.ts";
import type { ClientEntry } from "./client_files.ts";
import { quotedValue } from "./env_file.ts";

// Each reads a flag's value or a typed answer, and throws an AdminError that says what would do.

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

export function readLogin(text: string): "password" | "access" {
  const word = text.toLowerCase();
  if (word === "password") return word;
  if (word === "access" || word === "cloudflare-access") return "access";
  refuse('The sign-in must be "password" or "access". Others can be added to the file afterwards');
}

/** Narrow enough to be no pattern in `admins`, and to need no quotes in a command. */
export function readEmail(text: string): string {
  if (/^[\p{L}\d][\p{L}\d_.+'-]*@[\p{L}\d.-]+$/u.test(text)) return text.toLowerCase();
  refuse("Give one email address, such as admin@example.com");
}

export function readTeam(text: string): string {
  if (accessTeam.safeParse(text).success) return readValue(text);
  refuse('The team must be its name ("acme") or its domain ("acme.cloudflareaccess.com")');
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
