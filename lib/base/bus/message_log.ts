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

const MESSAGES: Table<BusMessage> = { name: "bus", version: 1 };
/** The number of the last message. Numbers have no gaps, so a reader keeps only its position. */
const HEAD: Table<number> = { name: "bus_head", version: 1 };

const LIFETIME_MS = MINUTE;
const PAGE = 200;

/** The messages of all instances, in one order, kept in KV for a minute. */
export class MessageLog {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #outbox = new Batcher<BusMessage>((messages) => this.#commit(messages), {
    maxItems: 20,
    maxBatches: 100,
  });
  #position: { number: number; at: number } | undefined;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  async append(topic: string, { sender, text }: { sender: string; text: string }): Promise<void> {
    const body = await writeBlob(this.#store, text, this.#clock.now() + 2 * LIFETIME_MS);
    await this.#outbox.add({ topic, sender, sentAt: this.#clock.now(), body });
  }

  /** The messages since the last call. After a pause it looks back one page, and no further. */
  async readNew(): Promise<BusMessage[]> {
    const at = this.#clock.now();
    let number = this.#position?.number ?? 0;
    if (this.#position === undefined || at - this.#position.at > LIFETIME_MS / 2) {
      number = Math.max(number, (await this.#store.get(HEAD, []) ?? 0) - PAGE);
    }
    const rows = await Array.fromAsync(
      this.#store.scan(MESSAGES, { after: [number], limit: 2 * PAGE }),
    );
    this.#position = { number: Number(rows.at(-1)?.id[0] ?? number), at };
    return rows.map(({ value }) => value);
  }

  /** As `Store.watch`, for new messages. */
  watch(onChange: () => void, signal: AbortSignal): Promise<void> {
    return this.#store.watch(HEAD, [], { onChange, signal });
  }

  textOf(message: BusMessage): Promise<string | undefined> {
    return readBlob(this.#store, message.body);
  }

  #commit(messages: BusMessage[]): Promise<void> {
    return this.#store.contend(HEAD.name, async () => {
      const head = await this.#store.read(HEAD, []);
      const transaction = this.#store.transaction().check(head);
      const expiresAt = this.#clock.now() + LIFETIME_MS;
      let number = head.value ?? 0;
      for (const value of messages) transaction.put(MESSAGES, [++number], { value, expiresAt });
      return await transaction.put(HEAD, [], { value: number }).commit() ? undefined : CONFLICT;
    });
  }
}
