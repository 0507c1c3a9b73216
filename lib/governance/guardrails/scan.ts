import type { Detector, Span } from "./detectors/detector.ts";
import { beforeUnescaping, hasEscapes, unescaped } from "./escapes.ts";
import { mapTexts, type Role } from "./texts.ts";

/** A text that still has escapes after this many decodings counts as a finding. */
const MAX_DECODINGS = 8;
const TOO_DEEP = "nested_escapes";

/** What stands before each text when all are read at once, so that a key is its value's context. */
const LEADS: Readonly<Record<Role, string>> = { key: '\n"', member: '": ', item: "\n" };

interface Match extends Span {
  readonly kind: string;
}

/** By the index of their text. */
type Matches = Map<number, Match[]>;

export interface Scanned<Value> {
  /** How many matches there are of each kind. */
  readonly counts: ReadonlyMap<string, number>;
  /** A copy with `[REDACTED:<kind>]` for each match. */
  redacted(): Value;
}

/** Looks through every key, string and number of a JSON value. Gives `undefined` if it is clean. */
export function scan<Value>(
  value: Value,
  detectors: readonly Detector[],
): Scanned<Value> | undefined {
  if (detectors.length === 0) return undefined;
  const texts: string[] = [];
  const leads: string[] = [];
  mapTexts(value, (text, role) => (texts.push(text), leads.push(LEADS[role]), text));
  const matches = findThroughEscapes(texts, leads, detectors, MAX_DECODINGS);
  if (matches.size === 0) return undefined;
  const counts = new Map<string, number>();
  for (const [index, found] of matches) {
    const distinct = merged(found, detectors);
    matches.set(index, distinct);
    for (const { kind } of distinct) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  }
  return {
    counts,
    redacted(): Value {
      let index = 0;
      return mapTexts(value, (text) => redact(text, matches.get(index++))) as Value;
    },
  };
}

function add(matches: Matches, index: number, match: Match): void {
  if (match.start >= match.end) return;
  if (!matches.get(index)?.push(match)) matches.set(index, [match]);
}

/** A text is read both as it is and fully decoded: `\n` may be an escape, or part of a Windows path. */
function findThroughEscapes(
  texts: readonly string[],
  leads: readonly string[],
  detectors: readonly Detector[],
  decodingsLeft: number,
): Matches {
  const escaped: number[] = [];
  for (let index = 0; index < texts.length; index++) {
    if (hasEscapes(texts[index])) escaped.push(index);
  }
  const readable = [...texts];
  if (decodingsLeft < MAX_DECODINGS) { for (const at of escaped) readable[at] = ""; }
  const matches = find(readable, leads, detectors);
  if (escaped.length === 0) return matches;
  if (decodingsLeft === 0) {
    for (const at of escaped) add(matches, at, { kind: TOO_DEEP, start: 0, end: texts[at].length });
    return matches;
  }
  const decoded = findThroughEscapes(
    escaped.map((at) => unescaped(texts[at])),
    escaped.map((at) => leads[at] === LEADS.member ? `\n${texts[at - 1]}${leads[at]}` : leads[at]),
    detectors,
    decodingsLeft - 1,
  );
  for (const [position, found] of decoded) {
    const at = escaped[position];
    for (const match of beforeUnescaping(texts[at], found)) add(matches, at, match);
  }
  return matches;
}

/** One search of all the texts costs far less than a search of each. */
function find(
  texts: readonly string[],
  leads: readonly string[],
  detectors: readonly Detector[],
): Matches {
  const matches: Matches = new Map();
  const starts: number[] = [];
  const pieces: string[] = [];
  for (let index = 0, length = 0; index < texts.length; index++) {
    starts.push(length += leads[index].length);
    length += texts[index].length;
    pieces.push(leads[index], texts[index]);
  }
  const whole = pieces.join("");
  for (const { kind, readsEachString, find } of detectors) {
    if (readsEachString) {
      texts.forEach((text, at) => find(text).forEach((one) => add(matches, at, { kind, ...one })));
      continue;
    }
    let first = 0;
    for (const span of find(whole).sort((a, b) => a.start - b.start)) {
      while (starts[first + 1] <= span.start) first++;
      // A private key may be a list of lines.
      for (let at = first; starts[at] < span.end; at++) {
        const start = Math.max(0, span.start - starts[at]);
        add(matches, at, { kind, start, end: Math.min(texts[at].length, span.end - starts[at]) });
      }
    }
  }
  return matches;
}

/** In order, with those that overlap made one. Of two that begin together, the first detector's leads. */
function merged(matches: Match[], detectors: readonly Detector[]): Match[] {
  const rank = (match: Match): number => detectors.findIndex(({ kind }) => kind === match.kind);
  const distinct: Match[] = [];
  for (const match of matches.sort((a, b) => a.start - b.start || rank(a) - rank(b))) {
    const last = distinct.at(-1);
    if (last === undefined || match.start >= last.end) distinct.push(match);
    else distinct[distinct.length - 1] = { ...last, end: Math.max(last.end, match.end) };
  }
  return distinct;
}

function redact(text: string, matches: readonly Match[] = []): string {
  let redacted = "";
  let done = 0;
  for (const { kind, start, end } of matches) {
    redacted += `${text.slice(done, start)}[REDACTED:${kind}]`;
    done = end;
  }
  return redacted + text.slice(done);
}
