/** A part of a text, from `start` up to `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** Finds one kind of sensitive text, in time linear in the text's length. */
export interface Detector {
  /** Its name in findings, and in `[REDACTED:<kind>]`. */
  readonly kind: string;
  /** Set if it must see each string alone. The others read all of a message's strings at once. */
  readonly readsEachString?: boolean;
  find(text: string): Span[];
}

/**
 * The spans that `confirm` gives for the matches of a global pattern. After a rejected match the
 * search goes on from its second character, so that it cannot hide one that overlaps it.
 */
export function confirmedMatches(
  pattern: RegExp,
  text: string,
  confirm: (match: RegExpExecArray) => Span | undefined,
): Span[] {
  const spans: Span[] = [];
  pattern.lastIndex = 0;
  for (let match; (match = pattern.exec(text));) {
    const span = confirm(match);
    if (span) spans.push(span);
    pattern.lastIndex = Math.max(span?.end ?? 0, match.index + 1);
  }
  return spans;
}
