import { matchesGlob } from "../../base/glob.ts";
import { normalized } from "../../base/unicode.ts";
import { percentDecoded } from "./uri_variants.ts";

/** "<backend>.<name>", split. Both parts may hold `*`. */
export interface Pattern {
  readonly text: string;
  readonly backend: string;
  readonly name: string;
  /** The name as written and, if that differs, percent-decoded. */
  readonly spellings: readonly string[];
}

/** A backend's name has no dot, so the first dot divides. */
export function parsePattern(text: string): Pattern {
  const dot = text.indexOf(".");
  const [backend, name] = dot === -1 ? [text, "*"] : [text.slice(0, dot), text.slice(dot + 1)];
  // An encoded asterisk must not become a wildcard.
  const decoded = /%2a/i.test(name) ? name : percentDecoded(name);
  return { text, backend, name, spellings: [...new Set([name, decoded])] };
}

/** An allow is taken literally. */
export function allowMatches(pattern: Pattern, backend: string, name: string): boolean {
  return matchesGlob(pattern.backend, backend) &&
    pattern.spellings.some((spelling) => matchesGlob(spelling, name));
}

function folded(text: string): string {
  return normalized(text, "NFC").toLowerCase();
}

/** A deny ignores case and Unicode composition, because some backends do. */
export function denyMatches(pattern: Pattern, backend: string, name: string): boolean {
  return matchesGlob(folded(pattern.backend), folded(backend)) &&
    pattern.spellings.some((spelling) => matchesGlob(folded(spelling), folded(name)));
}
