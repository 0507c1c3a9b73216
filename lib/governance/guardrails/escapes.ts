// deno-lint-ignore-file no-control-regex
import type { Span } from "./detectors/detector.ts";

/**
 * An escape of JSON or of a URL. Each nesting of JSON in a string adds backslashes, so a run of them
 * counts as one. A run that begins no escape is matched too, so that it is read only once.
 * A terminal's colour code counts as a space, since its last letter would hide a token after it.
 */
const ESCAPE = /\\+(?:u[\da-fA-F]{4}|[bfnrt"/])?|%[0-7][\da-fA-F]|\x1b\[[\d;]{0,24}[mK]/g;
const ANY_ESCAPE = /\\(?:u[\da-fA-F]{4}|[bfnrt"/])|%[0-7][\da-fA-F]|\x1b\[[\d;]{0,24}[mK]/;

const CONTROLS: Readonly<Record<string, string>> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t" };

function characterOf(escape: string): string {
  if (escape[0] === "\x1b") return " ";
  if (escape[0] === "%") return String.fromCharCode(parseInt(escape.slice(1), 16));
  if (escape.at(-5) === "u") return String.fromCharCode(parseInt(escape.slice(-4), 16));
  const last = escape[escape.length - 1];
  return CONTROLS[last] ?? last;
}

export function hasEscapes(text: string): boolean {
  return ANY_ESCAPE.test(text);
}

/** The text with each escape replaced by the character that it stands for. */
export function unescaped(text: string): string {
  return text.replace(ESCAPE, characterOf);
}

/** Where spans of `unescaped(text)` lie in `text`. */
export function beforeUnescaping<Found extends Span>(text: string, spans: Found[]): Found[] {
  const escapes = text.matchAll(ESCAPE);
  const original = new Map<number, number>();
  let escape = escapes.next().value;
  let shift = 0;
  for (const at of spans.flatMap(({ start, end }) => [start, end]).sort((a, b) => a - b)) {
    for (; escape && escape.index - shift < at; escape = escapes.next().value) {
      shift += escape[0].length - 1;
    }
    original.set(at, at + shift);
  }
  return spans.map((span) => ({
    ...span,
    start: original.get(span.start)!,
    end: original.get(span.end)!,
  }));
}
