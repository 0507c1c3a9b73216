import { SCOPE_TOKEN } from "../../../base/config/backend_auth_schema.ts";

const MAX_LENGTH = 4096;
const MAX_SCOPES = 50;
/** RFC 9110 §11.6.1: a parameter with a token or a quoted string, or else a scheme. */
const PART = /([\w!#$%&'*+.^`|~-]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g;

/** The parameters of the Bearer challenge in a `WWW-Authenticate` header, by lower-case name. */
export function bearerParameters(header: string | null): ReadonlyMap<string, string> {
  const parameters = new Map<string, string>();
  // Some servers leave out the scheme, or put a value in single quotes.
  let scheme = "bearer";
  for (const [, name, quoted, bare] of (header ?? "").slice(0, MAX_LENGTH).matchAll(PART)) {
    const value = quoted?.replace(/\\(.)/g, "$1") ?? bare?.replace(/^'(.*)'$/, "$1");
    if (value === undefined) scheme = name.toLowerCase();
    else if (scheme === "bearer") parameters.set(name.toLowerCase(), value);
  }
  return parameters;
}

/** The well-formed scopes in someone else's list, or text with spaces or commas, each once. */
export function readScopes(given: unknown): string[] {
  const all: unknown[] = typeof given === "string" ? given.split(/[\s,]+/) : [given].flat();
  const scopes = all.filter((one): one is string =>
    typeof one === "string" && SCOPE_TOKEN.test(one)
  );
  return [...new Set(scopes)].slice(0, MAX_SCOPES);
}
