import type { Clock } from "../../base/clock.ts";
import { RecentReads } from "../../base/recent_reads.ts";
import { RecentHashes } from "../../base/crypto/recent_hashes.ts";
import type { Store } from "../../base/store/mod.ts";
import { type Grant, GRANTS, type Grants } from "./grants.ts";
import { ACCESS_TOKENS, type AccessRecord } from "./token_records.ts";

const CACHED_TOKENS = 20_000;

/** An access token that the gateway issued. It may have expired. */
export interface AccessToken extends AccessRecord {
  readonly id: string;
  /** Absent if the grant has ended. */
  readonly grant?: Pick<Grant, "identity" | "client" | "audience" | "machine" | "assertedBy">;
}

/** Looks access tokens up, from memory while they are in use. */
export class AccessTokens {
  readonly #store: Store;
  readonly #grants: Grants;
  readonly #hashes: RecentHashes;
  readonly #recent: RecentReads<AccessToken>;

  constructor(store: Store, { grants, clock }: { grants: Grants; clock: Clock }) {
    this.#store = store;
    this.#grants = grants;
    this.#hashes = new RecentHashes(clock, CACHED_TOKENS);
    this.#recent = new RecentReads(
      clock,
      CACHED_TOKENS,
      store.freshnessCheck(({ id, grantId }) => [[ACCESS_TOKENS, id], [GRANTS, grantId]]),
    );
  }

  async find(token: string): Promise<AccessToken | undefined> {
    const id = this.#hashes.of(token);
    const found = await this.#recent.get(id, () => this.#read(id));
    return found && this.#grants.wasJustRevoked(found.grantId) ? undefined : found;
  }

  /** Ends this token alone. Its grant goes on. */
  async revoke({ id }: AccessToken): Promise<void> {
    await this.#store.delete(ACCESS_TOKENS, id);
    this.#recent.forget(id);
  }

  async #read(id: string): Promise<AccessToken | undefined> {
    const record = await this.#store.get(ACCESS_TOKENS, id);
    if (record === undefined) return undefined;
    const { value: grant } = await this.#grants.read(record.grantId);
    if (grant === undefined) return { ...record, id };
    const { identity, client, audience, machine, assertedBy } = grant;
    return { ...record, id, grant: { identity, client, audience, machine, assertedBy } };
  }
}
