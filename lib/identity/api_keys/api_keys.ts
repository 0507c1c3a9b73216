import type { Audit } from "../../audit/audit.ts";
import type { Actor } from "../../audit/event.ts";
import { AdminError } from "../../base/admin_error.ts";
import type { Background } from "../../base/background.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, HOUR } from "../../base/clock.ts";
import { RecentReads } from "../../base/recent_reads.ts";
import { secretsEqual, sha256 } from "../../base/crypto/hash.ts";
import { personId } from "../identity.ts";
import { knownScopes, SCOPES } from "../scopes.ts";
import { formatToken } from "../token_format.ts";
import type { Person } from "../people/people.ts";
import { CONFLICT, type Store, type Transaction } from "../../base/store/mod.ts";
import type { KeyHolder } from "./holder.ts";
import {
  API_KEYS,
  type ApiKey,
  expiringWithKey,
  isKeyId,
  keyIdOf,
  KEYS_BY_OWNER,
  KEYS_MADE,
} from "./records.ts";

const CACHED_KEYS = 20_000;
/** How many keys of their own making one person may hold. */
export const MAX_OWN_KEYS = 10;
const MAX_NAME_LENGTH = 100;
/** A busy key costs one write in this time, which is how exact its time of last use is. */
const LAST_USE_PRECISION_MS = HOUR;

/** What a new key is to be. */
export interface KeyOptions extends KeyHolder {
  readonly name?: string;
  /** Default: all. */
  readonly scopes?: readonly string[];
  readonly expiresAt?: number;
}

/** What a person may choose for a key of their own. */
export interface OwnKeyOptions extends Required<Pick<KeyOptions, "name" | "scopes" | "expiresAt">> {
  /** What {@link ApiKeys.madeBy} gave when they were asked. A request sent again has an old one. */
  readonly serial: number;
}

/** A key and its secret, which can never be had again. */
export interface NewKey {
  readonly secret: string;
  readonly key: ApiKey;
}

interface KeyServices {
  readonly clock: Clock;
  readonly background: Background;
  readonly audit: Audit;
}

/** Makes, finds and revokes API keys. Only a key's hash is kept. */
export class ApiKeys {
  readonly #store: Store;
  readonly #services: KeyServices;
  readonly #recent: RecentReads<ApiKey>;
  readonly #recentlyUsed: BoundedCache<true>;

  constructor(store: Store, services: KeyServices) {
    this.#store = store;
    this.#services = services;
    this.#recent = new RecentReads(services.clock, CACHED_KEYS);
    this.#recentlyUsed = new BoundedCache(services.clock, CACHED_KEYS);
  }

  /** A key whose holder the operator vouches for. @throws {AdminError} */
  async create(terms: KeyOptions, actor: Actor): Promise<NewKey> {
    const transaction = this.#store.transaction();
    const made = this.#mint(terms, transaction);
    await transaction.commit();
    this.#record("key.create", made.key, actor);
    return made;
  }

  /** A person's key for themselves. It holds no groups: each use takes theirs. @throws {AdminError} */
  createOwn(person: Person, { serial, ...terms }: OwnKeyOptions, actor: Actor): Promise<NewKey> {
    const { id, generation, identity: { provider, subject, email } } = person;
    const identity = { provider, subject, email, groups: [] };
    return this.#store.contend(`keys of ${id}`, async () => {
      const entry = await this.#store.read(KEYS_MADE, id);
      if (serial !== (entry.value ?? 0)) {
        throw new AdminError(
          "invalid",
          "This form has already made a key, and a key is shown only once. " +
            "If you did not keep it, revoke it and make another",
        );
      }
      if ((await Array.fromAsync(this.list(id))).length >= MAX_OWN_KEYS) {
        throw new AdminError("invalid", `You have ${MAX_OWN_KEYS} keys. Revoke one first`);
      }
      const transaction = this.#store.transaction().check(entry)
        .put(KEYS_MADE, id, { value: serial + 1 });
      const made = this.#mint({ ...terms, identity, ownerGeneration: generation }, transaction);
      if (!await transaction.commit()) return CONFLICT;
      this.#record("key.create", made.key, actor);
      return made;
    });
  }

  /** How many keys a person has ever made for themselves. */
  async madeBy(person: string): Promise<number> {
    return await this.#store.get(KEYS_MADE, person) ?? 0;
  }

  /** The key with this secret, as it was at most five seconds ago. It may have expired. */
  find(secret: string): ApiKey | Promise<ApiKey | undefined> {
    const hash = sha256(secret);
    return this.#recent.get(hash, async () => {
      const record = await this.#store.get(API_KEYS, keyIdOf(hash));
      return record && secretsEqual(record.hash, hash) ? record.key : undefined;
    });
  }

  /** Updates the time of last use in the background, if it is out of date. */
  noteUse({ id, lastUsedAt = -Infinity }: ApiKey): void {
    const now = this.#services.clock.now();
    if (now - lastUsedAt < LAST_USE_PRECISION_MS || this.#recentlyUsed.get(id)) return;
    this.#recentlyUsed.set(id, true, LAST_USE_PRECISION_MS);
    const writing = this.#store.update(
      API_KEYS,
      id,
      ({ value }) =>
        value && expiringWithKey(value.key, { ...value, key: { ...value.key, lastUsedAt: now } }),
    );
    this.#services.background.run("note the use of an API key", writing);
  }

  /** `id` may be any text. */
  async get(id: string): Promise<ApiKey | undefined> {
    return isKeyId(id) ? (await this.#store.get(API_KEYS, id))?.key : undefined;
  }

  /** All keys in the order of their ids, beginning past `after`. */
  async *all(after?: string): AsyncGenerator<ApiKey> {
    const rows = this.#store.scan(API_KEYS, { after: after ? [after] : undefined });
    for await (const { value } of rows) yield value.key;
  }

  /** All keys, or those of one owner, in the order of their ids. */
  async *list(owner?: string): AsyncGenerator<ApiKey> {
    if (owner === undefined) return yield* this.all();
    for await (const { id } of this.#store.scan(KEYS_BY_OWNER, { prefix: [owner] })) {
      const record = await this.#store.get(API_KEYS, String(id[1]));
      if (record !== undefined) yield record.key;
    }
  }

  /** With `owner`, anybody else's key is as good as unknown. @throws {AdminError} */
  async revoke(id: string, actor: Actor, owner?: string): Promise<ApiKey> {
    const record = isKeyId(id) ? await this.#store.get(API_KEYS, id) : undefined;
    if (record === undefined || (owner !== undefined && owner !== record.key.owner)) {
      // The text is not repeated: it may be the secret, given in place of the id.
      throw new AdminError("not_found", 'No key has this id. An id begins with "key_"');
    }
    const { hash, key } = record;
    await this.#store.transaction()
      .delete(API_KEYS, id).delete(KEYS_BY_OWNER, [key.owner, id]).commit();
    this.#recent.forget(hash);
    this.#store.announceAccessChange(key.owner);
    this.#record("key.revoke", key, actor);
    return key;
  }

  #mint(terms: KeyOptions & Pick<ApiKey, "ownerGeneration">, transaction: Transaction): NewKey {
    this.#check(terms);
    const { identity, machine, name, scopes = SCOPES, expiresAt, ownerGeneration } = terms;
    const secret = formatToken("apiKey");
    const hash = sha256(secret);
    const key: ApiKey = {
      id: keyIdOf(hash),
      owner: personId(identity),
      identity,
      machine,
      name,
      scopes: knownScopes(scopes),
      createdAt: this.#services.clock.now(),
      expiresAt,
      ...ownerGeneration !== undefined && { ownerGeneration },
    };
    transaction
      .put(API_KEYS, key.id, expiringWithKey(key, { hash, key }))
      .put(KEYS_BY_OWNER, [key.owner, key.id], expiringWithKey(key, true));
    return { secret, key };
  }

  #check({ name = "", scopes = SCOPES, expiresAt = Infinity }: KeyOptions): void {
    const { clock } = this.#services;
    if (scopes.length === 0 || scopes.some((scope) => knownScopes([scope]).length === 0)) {
      throw new AdminError("invalid", `A key's scopes are one or both of: ${SCOPES.join(", ")}`);
    }
    if (name.length > MAX_NAME_LENGTH) {
      throw new AdminError("invalid", `A key's name is up to ${MAX_NAME_LENGTH} characters`);
    }
    if (!(expiresAt > clock.now())) {
      throw new AdminError("invalid", "A key's expiry must lie in the future");
    }
  }

  #record(action: string, { id, identity, machine, owner, scopes }: ApiKey, actor: Actor): void {
    const detail = `${id} of ${identity.email ?? machine ?? owner} (${scopes.join(" ")})`;
    this.#services.audit.record({ ...actor, action, outcome: "success", detail });
  }
}
