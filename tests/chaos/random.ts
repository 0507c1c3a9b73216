import { createHash } from "node:crypto";

export type Random = ReturnType<typeof seeded>;

/** A stream of choices that depends only on its name, so one actor's draws do not shift another's. */
export function seeded(...name: (string | number)[]) {
  let drawn = 0;
  const next = () =>
    createHash("sha256").update(`${name} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
  return {
    chance: (odds: number) => next() < odds,
    between: (low: number, high: number) => low + next() * (high - low),
    pick: <Item>(items: readonly Item[]) => items[Math.floor(next() * items.length)],
    /** The items without end, each once before any comes again. */
    *deal<Item>(items: readonly Item[]): Generator<Item, never> {
      while (true) {
        const deck = [...items];
        while (deck.length > 0) yield deck.splice(Math.floor(next() * deck.length), 1)[0];
      }
    },
  };
}
