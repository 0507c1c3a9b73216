import { type Clock, DAY } from "../../base/clock.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import type { Client } from "./client.ts";

/** A registered client, or the last good copy of a metadata document. */
export interface ClientRecord {
  readonly client: Client;
  readonly createdAt: number;
}

const CLIENTS: Table<ClientRecord> = { name: "client", version: 1 };

/** Anybody can make a record, so one that nobody ever signed in with does not stay. */
const UNUSED_MS = 30 * DAY;

/** The clients that KV holds. */
export class ClientRecords {
  readonly #store: Store;
  readonly #clock: Clock;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  async get(id: string): Promise<Client | undefined> {
    return (await this.find(id))?.client;
  }

  find(id: string): Promise<ClientRecord | undefined> {
    return this.#store.get(CLIENTS, sha256(id));
  }

  /** In the order of the hashes of their ids, beginning past the hash `after`. */
  async *list(after?: string): AsyncGenerator<ClientRecord> {
    const rows = this.#store.scan(CLIENTS, { after: after ? [after] : undefined });
    for await (const { value } of rows) yield value;
  }

  delete(id: string): Promise<void> {
    return this.#store.delete(CLIENTS, sha256(id));
  }

  /** Stores a client. One that no longer expires stays that way. */
  async save(client: Client): Promise<void> {
    const now = this.#clock.now();
    await this.#store.update(CLIENTS, sha256(client.id), ({ value, expiresAt }) => ({
      value: { client, createdAt: value?.createdAt ?? now },
      expiresAt: value && expiresAt === undefined ? undefined : now + UNUSED_MS,
    }));
  }

  /** Removes a client's expiry. */
  async keep(id: string): Promise<void> {
    await this.#store.update(
      CLIENTS,
      sha256(id),
      ({ value, expiresAt }) => value && expiresAt !== undefined ? { value } : undefined,
    );
  }
}
