import { structuredPatch } from "diff";
import { INVISIBLE_CHARACTERS } from "../../base/invisible_characters.ts";
import { indentedJson } from "../../base/json.ts";

/** Beyond this many differing lines, a diff shows one version whole after the other. */
const MAX_EDITS = 1000;
/** Each edit may take a pass over all the lines, so long definitions are allowed fewer. */
const MAX_COMPARISONS = 10_000_000;
/** Indenting a longer definition in full could take more memory than there is. */
const MAX_INDENTED_LENGTH = 4 * 1024 * 1024;

/** One line of a diff. A `gap` stands for unchanged lines that are left out. */
export interface DiffLine {
  readonly change: "added" | "removed" | "same" | "gap";
  readonly text: string;
}

function spelled(hidden: string): string {
  return Array.from(hidden, (character) => {
    return `\\u{${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}}`;
  }).join("");
}

/** One line, with each character that a reviewer would not see spelled out, as `\u{200B}`. */
export function withVisibleCharacters(text: string): string {
  return text.replace(INVISIBLE_CHARACTERS, spelled).replaceAll("\n", spelled);
}

/** Indented JSON, in which a text goes on in a new line after each of its own line breaks. */
function linesOf(json: string): string[] {
  if (json.length > MAX_INDENTED_LENGTH) {
    return indentedJson(json, 1).split("\n").map(withVisibleCharacters);
  }
  return indentedJson(json).split("\n").flatMap((line) => {
    const indent = " ".repeat(line.search(/[^ ]/) + 4);
    return withVisibleCharacters(line).replace(
      /\\./g,
      (one) => one === "\\n" ? `\\n\n${indent}` : one,
    )
      .split("\n");
  });
}

/**
 * How the JSON `after` differs from `before`, with `context` unchanged lines around each change.
 * With no `before`, all of it is added.
 */
export function diffDefinitions(
  before: string | undefined,
  after: string,
  context = 3,
): DiffLine[] {
  const [old, now] = [before === undefined ? [] : linesOf(before), linesOf(after)];
  const maxEditLength = Math.min(MAX_EDITS, Math.ceil(MAX_COMPARISONS / now.length));
  const patch = before === undefined ? undefined : structuredPatch(
    "",
    "",
    `${old.join("\n")}\n`,
    `${now.join("\n")}\n`,
    "",
    "",
    { context, maxEditLength },
  );
  if (patch === undefined) {
    return [
      ...old.map((text): DiffLine => ({ change: "removed", text })),
      ...now.map((text): DiffLine => ({ change: "added", text })),
    ];
  }
  return patch.hunks.flatMap(({ lines, oldStart }): DiffLine[] => [
    ...oldStart > 1 ? [{ change: "gap", text: "" } as const] : [],
    ...lines.map((line): DiffLine => ({
      change: line[0] === "+" ? "added" : line[0] === "-" ? "removed" : "same",
      text: line.slice(1),
    })),
  ]);
}

/** The diff against whichever of the `approved` definitions leaves the least to read. */
export function nearestDiff(
  approved: readonly { fingerprint: string; text: string }[],
  text: string,
): { against?: string; diff: DiffLine[] } {
  const weigh = (diff: DiffLine[]): number =>
    diff.reduce((sum, line) => sum + (line.change === "same" ? 0 : line.text.length), 0);
  const [nearest] = approved
    .map((definition) => ({
      against: definition.fingerprint,
      diff: diffDefinitions(definition.text, text),
    }))
    .sort((a, b) => weigh(a.diff) - weigh(b.diff));
  return nearest ?? { diff: diffDefinitions(undefined, text) };
}
