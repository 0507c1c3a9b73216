const PAGE_ROWS = 25;
/** Records are sealed, so a search opens each. Past this many it stops, and says where. */
const MAX_EXAMINED = 5000;

export interface PageQuery {
  /** Each of its words must occur in a record. Case is ignored. */
  readonly text?: string;
  /** The `next` of the page before. */
  readonly after?: string;
}

export interface Page<Row> {
  readonly rows: readonly Row[];
  /** Absent on the last page. A page that has one may still be short, or empty. */
  readonly next?: string;
}

type Words = readonly (string | false | undefined)[];

/** A test of whether each word of `text` occurs among a record's words. */
export function wordMatcher<Row>(
  text: string | undefined,
  wordsOf: (row: Row) => Words,
): (row: Row) => boolean {
  const wanted = [...new Set(text?.toLowerCase().split(/\s+/))];
  return (row) => {
    const all = wordsOf(row).filter(Boolean).join("\n").toLowerCase();
    return wanted.every((word) => all.includes(word));
  };
}

/** The first records of `source` that are wanted. */
export async function pageOf<Row>(
  source: AsyncIterable<Row> | Iterable<Row>,
  { cursorOf, isWanted }: { cursorOf: (row: Row) => string; isWanted: (row: Row) => boolean },
): Promise<Page<Row>> {
  const rows: Row[] = [];
  let examined = 0;
  for await (const row of source) {
    if (isWanted(row)) {
      if (rows.length === PAGE_ROWS) return { rows, next: cursorOf(rows[PAGE_ROWS - 1]) };
      rows.push(row);
    }
    if (++examined === MAX_EXAMINED) return { rows, next: cursorOf(row) };
  }
  return { rows };
}
