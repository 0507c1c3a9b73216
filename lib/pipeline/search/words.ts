import { normalized } from "../../base/unicode.ts";

/** Longer runs are hashes or encoded data, and would make fuzzy matching slow. */
const MAX_WORD_LENGTH = 40;

const STOP_WORDS: ReadonlySet<string> = new Set(
  ("a an and are as at be by can do for from how i in into is it its me my of on or our that the " +
    "their them this to we what which with you your").split(" "),
);

/** Chinese and Japanese have no spaces, so each of their characters counts as a word. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]/gu;
const RUN = /[\p{L}\p{M}\p{N}]+/gu;
/** Between the parts of `listIssues` and of `HTTPRequest`, but not before the end of `URLs`. */
const HUMP = /(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/u;

/** Folds the commonest English endings: "queries" and "query", "creating" and "create". */
function stemOf(word: string): string {
  const singular = word.replace(/(?<=..)ies$/, "y").replace(/(?<=.[^su])s$/, "");
  return singular.replace(/(?<=....)(ing|ed)$|(?<=...)e$/, "");
}

/** The words of a text or an identifier, as they are indexed. "GitHub" is git, hub and github. */
export function wordsOf(text: string): string[] {
  // One character can stand for eighteen, and an index is budgeted by the length of its texts.
  const plain = normalized(text, "NFKC").slice(0, 2 * text.length + MAX_WORD_LENGTH);
  const runs = plain.replace(UNSPACED, " $& ").match(RUN) ?? [];
  return runs
    .flatMap((run) => {
      const parts = run.split(HUMP);
      return parts.length > 1 ? [...parts, run] : parts;
    })
    .map((word) => word.toLowerCase())
    .filter((word) => word.length <= MAX_WORD_LENGTH && !STOP_WORDS.has(word))
    .map(stemOf);
}

/**
 * A word as the index keeps it. MiniSearch tries a node's branches one by one, so a character of a
 * large script becomes two of a small private one.
 */
export function termOf(word: string): string {
  return word.replace(/[\u0700-\uffff]/g, (character) => {
    const code = character.charCodeAt(0);
    return String.fromCharCode(0xe000 + (code >> 8), 0xe100 + (code & 0xff));
  });
}

/** The length of the word that a term stands for. */
export function wordLengthOf(term: string): number {
  return term.replace(/[\ue000-\ue0ff]/g, "").length;
}
