const LINE = 'Row 000042, "north" region: 1,204 units shipped, 17 returned, nothing overdue.\n';
const LARGE_BYTES = 4 * 1024 * 1024;

/** The text of the large result, as it is spelled inside a JSON string. */
export function largeText(): Uint8Array {
  const spelled = JSON.stringify(LINE).slice(1, -1);
  return new TextEncoder().encode(spelled.repeat(Math.ceil(LARGE_BYTES / spelled.length)));
}

/** How much the `flood` tool sends to a reader that takes it all. */
export const FLOOD_BYTES = 256 * 1024 * 1024;
