import { matchesGlob } from "../base/glob.ts";

/** "<backend>.<name>", split. Both parts may hold `*`. */
export interface Pattern {
  readonly text: string;
  readonly backend: string;
  readonly name: string;
}

/** A backend's name has no dot, so the first dot divides. */
export function parsePattern(text: string): Pattern {
  const dot = text.indexOf(".");
  return dot === -1
    ? { text, backend: text, name: "*" }
    : { text, backend: text.slice(0, dot), name: text.slice(dot + 1) };
}

function percentDecoded(text: string): string {
  return text.replace(/(%[0-9a-f]{2})+/gi, (run) => {
    const bytes = Uint8Array.from(run.slice(1).split("%"), (hex) => parseInt(hex, 16));
    return new TextDecoder().decode(bytes);
  });
}

/** Resolves `.`, `..` and doubled slashes, as a backend that maps URIs to files would. */
function withPathResolved(uri: string): string {
  const [, head = "", path] = /^([^:/]*:(?:\/\/[^/]*)?)?(.*)$/s.exec(uri.replaceAll("\\", "/")) ??
    [];
  const steps: string[] = [];
  for (const step of path.split(/\/+/)) {
    if (step === ".." && steps.length > 1) steps.pop();
    else if (step !== "." && step !== "..") steps.push(step);
  }
  return head + steps.join("/");
}

/** A URI as a backend is likely to read it: decoded, with its path resolved. */
export function plainUri(uri: string): string {
  return withPathResolved(percentDecoded(URL.parse(uri)?.href ?? uri));
}

/** Every way in which a backend might read a URI. A deny holds against each. */
export function readingsOf(uri: string): string[] {
  const bare = plainUri(uri.replace(/[?#].*$/s, ""));
  return [uri, plainUri(uri), bare, bare.replace(/\/$/, "")];
}

/** An allow is taken literally. */
export function allowMatches(pattern: Pattern, backend: string, name: string): boolean {
  return matchesGlob(pattern.backend, backend) && matchesGlob(pattern.name, name);
}

/** A deny ignores case, because some backends do. */
export function denyMatches(pattern: Pattern, backend: string, name: string): boolean {
  return matchesGlob(pattern.backend.toLowerCase(), backend.toLowerCase()) &&
    matchesGlob(pattern.name.toLowerCase(), name.toLowerCase());
}
