import { UnavailableError } from "./errors.ts";

/** Writes one batch at a time. What arrives meanwhile forms the next, so load makes batches larger. */
export class Batcher<Item> {
  readonly #write: (items: Item[]) => Promise<void>;
  readonly #maxItems: number;
  readonly #maxBatches: number;
  readonly #waiting: { items: Item[]; written: Promise<void> }[] = [];
  #last: Promise<unknown> = Promise.resolve();

  constructor(
    write: (items: Item[]) => Promise<void>,
    { maxItems, maxBatches }: { maxItems: number; maxBatches: number },
  ) {
    this.#write = write;
    this.#maxItems = maxItems;
    this.#maxBatches = maxBatches;
  }

  /** Settles as the write of the item's batch does. */
  add(item: Item): Promise<void> {
    const open = this.#waiting.at(-1);
    if (open !== undefined && open.items.length < this.#maxItems) {
      open.items.push(item);
      return open.written;
    }
    if (this.#waiting.length >= this.#maxBatches) {
      return Promise.reject(new UnavailableError("The database is too busy"));
    }
    const items = [item];
    const written = this.#last.then(() => {
      this.#waiting.shift();
      return this.#write(items);
    });
    this.#last = written.catch(() => {});
    this.#waiting.push({ items, written });
    return written;
  }
}
