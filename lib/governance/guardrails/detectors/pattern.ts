import { RE2JS } from "re2js";
import type { Detector, Span } from "./detector.ts";

/** Each search may read to the text's end, so only a bound on their number keeps the sum linear. */
const MAX_SEARCHES = 1000;

/** The operator's own pattern, on an engine that never backtracks. */
export function patternDetector(kind: string, source: string): Detector {
  const pattern = RE2JS.compile(source);

  function find(text: string): Span[] {
    if (!pattern.test(text)) return [];
    const spans: Span[] = [];
    for (const matcher = pattern.matcher(text); matcher.find();) {
      const start = matcher.start();
      if (spans.length === MAX_SEARCHES) return [...spans, { start, end: text.length }];
      spans.push({ start, end: matcher.end() });
    }
    return spans;
  }

  return { kind, readsEachString: true, find };
}
