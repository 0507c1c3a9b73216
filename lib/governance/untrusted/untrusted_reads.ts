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

type Reader = Pick<Principal, "id" | "client">;

function prefixOf({ id, client }: Reader): string {
  return sha256(JSON.stringify([id, client]));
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

  record(reader: Reader, tool: string): Promise<void> {
    const at = this.#clock.now();
    const stored = { value: { tool, at }, expiresAt: at + this.#lifetimeMs };
    return this.#store.put(UNTRUSTED_READS, [prefixOf(reader), sha256(tool)], stored);
  }

  /** The reads that still count, the latest first. */
  async of(reader: Reader): Promise<UntrustedRead[]> {
    const rows = this.#store.scan(UNTRUSTED_READS, { prefix: [prefixOf(reader)] });
    const reads = await Array.fromAsync(rows, ({ value }) => value);
    // The time may have been shortened since a record was written.
    const since = this.#clock.now() - this.#lifetimeMs;
    return reads.filter(({ at }) => at > since).sort((a, b) => b.at - a.at);
  }
}
