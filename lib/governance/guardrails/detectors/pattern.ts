import { RE2JS } from "re2js";
import type { Detector, Span } from "./detector.ts";
import { windowFinder } from "./pattern_windows.ts";

/** Each search may read to the text's end, so only a bound on their number keeps the sum linear. */
const MAX_SEARCHES = 1000;

/** The operator's own pattern, on an engine that never backtracks. */
export function patternDetector(kind: string, source: string): Detector {
  const pattern = RE2JS.compile(source);
  const windowsOf = windowFinder(pattern);

  function find(text: string): Span[] {
    const spans: Span[] = [];
    for (const window of windowsOf(text)) {
      // `^`, `$` and `\b` need the character on each side, and the last may be a surrogate pair.
      const offset = Math.max(0, window.start - 1);
      const part = text.slice(offset, window.end + 2);
      // To learn that there is no match costs far less than to search for its place.
      if (!pattern.test(part)) continue;
      const matcher = pattern.matcher(part);
      for (let found = matcher.find(window.start - offset); found; found = matcher.find()) {
        const [start, end] = [offset + matcher.start(), offset + matcher.end()];
        if (start >= window.end) break;
        if (spans.length === MAX_SEARCHES) return [...spans, { start, end: text.length }];
        spans.push({ start, end });
      }
    }
    return spans;
  }

  return { kind, readsEachString: true, find };
}
