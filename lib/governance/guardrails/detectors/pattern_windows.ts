import type { RE2JS } from "re2js";
import type { Span } from "./detector.ts";

/** An instruction of RE2's compiled program, which re2js leaves untyped. */
interface Instruction {
  readonly op: number;
  readonly out: number;
  readonly arg: number;
  /** One code point, or pairs that each bound a range. */
  readonly runes: ArrayLike<number>;
}

interface Program {
  readonly inst: readonly Instruction[];
  readonly start: number;
}

const OP = { alt: 1, altMatch: 2, fail: 5, match: 6, firstRune: 8, lastRune: 11 } as const;
const FOLD_CASE = 1;
const MAX_OPENING_LENGTH = 16;

function readsCharacter({ op }: Instruction): boolean {
  return op >= OP.firstRune && op <= OP.lastRune;
}

/** What may stand in brackets for the characters that any of these instructions reads. */
function characterClass(instructions: readonly Instruction[]): string {
  const ranges = instructions.map(({ runes }) =>
    Array.from(runes, (rune, at) => `${at % 2 ? "-" : ""}\\u{${rune.toString(16)}}`).join("")
  );
  return [...new Set(ranges)].join("");
}

/** The instructions that follow without a character being read. Every assertion is taken as true. */
function reachable({ inst }: Program, from: readonly number[]): Instruction[] {
  const seen = new Set(from);
  for (const at of seen) {
    const { op, out, arg } = inst[at];
    if (readsCharacter(inst[at]) || op === OP.match || op === OP.fail) continue;
    seen.add(out);
    if (op === OP.alt || op === OP.altMatch) seen.add(arg);
  }
  return Array.from(seen, (at) => inst[at]);
}

/** A class for each of the first characters that every match has. */
function openingOf(program: Program): string {
  let opening = "";
  for (let length = 0, from = [program.start]; length < MAX_OPENING_LENGTH; length++) {
    const next = reachable(program, from);
    if (next.some(({ op }) => op === OP.match)) break;
    const readers = next.filter(readsCharacter);
    opening += `[${characterClass(readers)}]`;
    from = readers.map(({ out }) => out);
  }
  return opening;
}

/**
 * Makes a search for the parts of a text in which a pattern may match, since re2js is far slower
 * than the native engine. A part begins as a match would, and ends before the first character that
 * the pattern cannot read. The native patterns repeat nothing, so they cannot backtrack.
 */
export function windowFinder(pattern: RE2JS): (text: string) => Span[] {
  const program = pattern.re2().prog as Program;
  const readers = program.inst.filter(readsCharacter);
  const flags = readers.some(({ arg }) => arg & FOLD_CASE) ? "giu" : "gu";
  const opening = new RegExp(openingOf(program) || "[^]", flags);
  const outsider = new RegExp(`[^${characterClass(readers)}]`, flags);
  return (text) => {
    const windows: Span[] = [];
    opening.lastIndex = 0;
    for (let found; (found = opening.exec(text));) {
      outsider.lastIndex = opening.lastIndex;
      opening.lastIndex = outsider.exec(text)?.index ?? text.length;
      windows.push({ start: found.index, end: opening.lastIndex });
    }
    return windows;
  };
}
