import { Buffer } from "node:buffer";

const LINE = 'Row 000042, "north" region: 1,204 units shipped, 17 returned, nothing overdue.\n';
const REGIONS = ["north", "south", "east", "west", "overseas"];
const LARGE_BYTES = 4 * 1024 * 1024;

function repeated(piece: (index: number) => string, separator: string): Uint8Array {
  const pieces = [];
  for (let size = 0; size < LARGE_BYTES; size += pieces.at(-1)!.length + separator.length) {
    pieces.push(piece(pieces.length));
  }
  return new TextEncoder().encode(pieces.join(separator));
}

function row(id: number): object {
  const mixed = Math.imul(id, 2654435761) >>> 12;
  const [region, units, price] = [REGIONS[mixed % 5], mixed % 5000, (mixed % 90_000) / 100];
  return { id, region, units, price, overdue: mixed % 7 === 0, tags: REGIONS.slice(0, mixed % 3) };
}

/** The large results: the 4 MiB of each, and the rest of it, in which `"@"` marks their place. */
export const LARGE_RESULTS = {
  text: {
    bulk: () => Buffer.from(JSON.stringify(LINE.repeat(LARGE_BYTES / (LINE.length + 3)))),
    around: (first: object) => ({ content: [first, { type: "text", text: "@" }] }),
  },
  rows: {
    bulk: () => repeated((id) => JSON.stringify(row(id)), ","),
    around: (first: object) => ({ content: [first], structuredContent: { rows: ["@"] } }),
  },
  blocks: {
    bulk: () => repeated((id) => JSON.stringify({ type: "text", text: `Row ${id}` }), ","),
    around: (first: object) => ({ content: [first, "@"] }),
  },
};
export type LargeResult = keyof typeof LARGE_RESULTS;

/** How much the `flood` tool sends to a reader that takes it all. */
export const FLOOD_BYTES = 256 * 1024 * 1024;
