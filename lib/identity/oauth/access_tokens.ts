import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY } from "../../base/clock.ts";
import { RecentReads } from "../../base/recent_reads.ts";
import { RecentHashes } from "../../base/crypto/recent_hashes.ts";
import type { Store } from "../../base/store/mod.ts";
import { type Grant, type GrantId, GRANTS, type Grants } from "./grants.ts";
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
  /** A token never changes its grant, so after its first lookup both are read at once. */
  readonly #grantIds: BoundedCache<GrantId>;

  constructor(store: Store, { grants, clock }: { grants: Grants; clock: Clock }) {
    this.#store = store;
    this.#grants = grants;
    this.#hashes = new RecentHashes(clock, CACHED_TOKENS);
    this.#grantIds = new BoundedCache(clock, CACHED_TOKENS);
    this.#recent = new RecentReads(
      clock,
      CACHED_TOKENS,
      store.freshnessCheck(({ id, grantId }) => [[ACCESS_TOKENS, id], [GRANTS, grantId]]),
    );
  }

  /** `onOwner` gets the person's id as soon as a first lookup has it. */
  async find(token: string, onOwner?: (id: string) => void): Promise<AccessToken | undefined> {
    const id = this.#hashes.of(token);
    const found = await this.#recent.get(id, () => this.#read(id, onOwner));
    return found && this.#grants.wasJustRevoked(found.grantId) ? undefined : found;
  }

  /** Ends this token alone. Its grant goes on. */
  async revoke({ id, grantId }: AccessToken): Promise<void> {
    await this.#store.delete(ACCESS_TOKENS, id);
    this.#recent.forget(id);
    this.#store.announceAccessChange(grantId[0]);
  }

  async #read(id: string, onOwner?: (id: string) => void): Promise<AccessToken | undefined> {
    const grantId = this.#grantIds.get(id);
    const [record, early] = await Promise.all([
      this.#store.get(ACCESS_TOKENS, id),
      grantId && this.#grants.read(grantId),
    ]);
    if (record === undefined) return undefined;
    if (early === undefined) {
      this.#grantIds.set(id, record.grantId, DAY);
      onOwner?.(record.grantId[0]);
    }
    const { value: grant } = early ?? await this.#grants.read(record.grantId);
    if (grant === undefined) return { ...record, id };
    const { identity, client, audience, machine, assertedBy } = grant;
    return { ...record, id, grant: { identity, client, audience, machine, assertedBy } };
  }
}
