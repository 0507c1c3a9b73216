import { type Clock, SECOND } from "../../base/clock.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import type { Principal } from "../../identity/principal.ts";

/** The last time that a client was given content by one tool that is marked `untrusted`. */
export interface UntrustedRead {
  /** "<backend>.<name>". */
  readonly tool: string;
  readonly at: number;
}

/** A record for each tool, so that concurrent calls write without reading first. */
const UNTRUSTED_READS: Table<UntrustedRead> = { name: "untrusted_read", version: 1 };

type Reader = Pick<Principal, "id" | "client" | "clientFingerprint">;

/** The client's id counts beside its fingerprint, which the grants of release 0.1.0 lack. */
function prefixesOf({ id, client, clientFingerprint }: Reader): string[] {
  const names = clientFingerprint ? [client, { clientFingerprint }] : [client];
  return names.map((name) => sha256(JSON.stringify([id, name])));
}

/** Which of a person's clients have lately read untrusted content. Nothing is cached. */
export class UntrustedReads {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #lifetimeMs: number;

  constructor(store: Store, { clock, seconds }: { clock: Clock; seconds: number }) {
    this.#store = store;
    this.#clock = clock;
    this.#lifetimeMs = seconds * SECOND;
  }

  async record(reader: Reader, tool: string): Promise<void> {
    const at = this.#clock.now();
    const stored = { value: { tool, at }, expiresAt: at + this.#lifetimeMs };
    const transaction = this.#store.transaction();
    for (const prefix of prefixesOf(reader)) {
      transaction.put(UNTRUSTED_READS, [prefix, sha256(tool)], stored);
    }
    await transaction.commit();
  }

  /** The reads that still count, the latest first. */
  async of(reader: Reader): Promise<UntrustedRead[]> {
    const lists = await Promise.all(
      prefixesOf(reader).map((prefix) =>
        Array.fromAsync(
          this.#store.scan(UNTRUSTED_READS, { prefix: [prefix] }),
          ({ value }) => value,
        )
      ),
    );
    // The time may have been shortened since a record was written.
    const since = this.#clock.now() - this.#lifetimeMs;
    const reads = lists.flat().filter(({ at }) => at > since).sort((a, b) => b.at - a.at);
    return [...Map.groupBy(reads, ({ tool }) => tool).values()].map(([latest]) => latest);
  }
}
