import { Batcher } from "../batcher.ts";
import { type Clock, MINUTE } from "../clock.ts";
import { type Blob, CONFLICT, readBlob, type Store, type Table, writeBlob } from "../store/mod.ts";

/** A message between instances. */
export interface BusMessage {
  readonly topic: string;
  readonly sender: string;
  readonly sentAt: number;
  readonly body: Blob;
}

const LETTERS: Table<BusMessage> = { name: "bus", version: 1 };
/** The number of the last letter. Numbers leave no gaps, so a reader needs only its place. */
const HEAD: Table<number> = { name: "bus_head", version: 1 };

const LIFETIME_MS = MINUTE;
const PAGE = 200;

/** The letters of all instances, in one order, kept in KV for a minute. */
export class MessageLog {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #outbox = new Batcher<BusMessage>((letters) => this.#commit(letters), {
    maxItems: 20,
    maxBatches: 100,
  });
  #place: { number: number; at: number } | undefined;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  async append(topic: string, { sender, text }: { sender: string; text: string }): Promise<void> {
    const body = await writeBlob(this.#store, text, this.#clock.now() + 2 * LIFETIME_MS);
    await this.#outbox.add({ topic, sender, sentAt: this.#clock.now(), body });
  }

  /** The letters since the last call. After a pause it looks back one page, and no further. */
  async readNew(): Promise<BusMessage[]> {
    const at = this.#clock.now();
    let number = this.#place?.number ?? 0;
    if (this.#place === undefined || at - this.#place.at > LIFETIME_MS / 10) {
      number = Math.max(number, (await this.#store.get(HEAD, []) ?? 0) - PAGE);
    }
    const rows = await Array.fromAsync(
      this.#store.scan(LETTERS, { after: [number], limit: 2 * PAGE }),
    );
    this.#place = { number: Number(rows.at(-1)?.id[0] ?? number), at };
    return rows.map(({ value }) => value);
  }

  textOf(letter: BusMessage): Promise<string | undefined> {
    return readBlob(this.#store, letter.body);
  }

  #commit(letters: BusMessage[]): Promise<void> {
    return this.#store.contend(HEAD.name, async () => {
      const head = await this.#store.read(HEAD, []);
      const transaction = this.#store.transaction().check(head);
      const expiresAt = this.#clock.now() + LIFETIME_MS;
      let number = head.value ?? 0;
      for (const value of letters) transaction.put(LETTERS, [++number], { value, expiresAt });
      return await transaction.put(HEAD, [], { value: number }).commit() ? undefined : CONFLICT;
    });
  }
}
