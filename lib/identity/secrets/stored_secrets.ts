import type { Audit } from "../../audit/audit.ts";
import type { Actor } from "../../audit/event.ts";
import { AdminError } from "../../base/admin_error.ts";
import { type Clock, SECOND } from "../../base/clock.ts";
import { MAX_STALENESS_MS } from "../../base/recent_reads.ts";
import { CONFLICT, type Store, type Table } from "../../base/store/mod.ts";
import type { SecretSource } from "./cached_source.ts";

/** At six bytes of JSON for each, the longest secret still fits a record. */
export const MAX_SECRET_BYTES = 10_000;

const SECRETS: Table<{ readonly value: string; readonly updatedAt: number }> = {
  name: "secret",
  version: 1,
};

/** @throws {AdminError} which does not repeat the name: it may be a secret in the wrong place. */
export function checkSecretName(name: string): void {
  if (/^[\w./-]{1,200}$/.test(name)) return;
  throw new AdminError("invalid", "A secret's name may hold up to 200 letters, digits and _ . / -");
}

/** The secrets behind `${kv:NAME}`, sealed in the gateway's own database. */
export class StoredSecrets implements SecretSource {
  readonly freshness: SecretSource["freshness"] = {
    renewAfterMs: 3 * SECOND,
    maxAgeMs: MAX_STALENESS_MS,
  };
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #audit: Audit;

  constructor(store: Store, { clock, audit }: { clock: Clock; audit: Audit }) {
    this.#store = store;
    this.#clock = clock;
    this.#audit = audit;
  }

  async read(name: string): Promise<string | undefined> {
    return (await this.#store.get(SECRETS, name))?.value;
  }

  /** Does not decrypt the old value, so it can also replace a secret whose key is lost. */
  async set(name: string, value: string, actor: Actor, expiresAt?: number): Promise<void> {
    checkSecretName(name);
    if (value.trim() === "") throw new AdminError("invalid", "The secret is empty");
    const updatedAt = this.#clock.now();
    await this.#store.put(SECRETS, name, { value: { value, updatedAt }, expiresAt });
    this.#record("secret.set", name, actor);
  }

  /** Takes away a secret's expiry. Gives `false` if there is no such secret. */
  keep(name: string): Promise<boolean> {
    return this.#store.contend(SECRETS.name, async () => {
      const entry = await this.#store.read(SECRETS, name);
      const { value, expiresAt } = entry;
      if (value === undefined || expiresAt === undefined) return value !== undefined;
      const transaction = this.#store.transaction().check(entry).put(SECRETS, name, { value });
      return await transaction.commit() ? true : CONFLICT;
    });
  }

  async delete(name: string, actor: Actor): Promise<void> {
    checkSecretName(name);
    if (!await this.#store.has(SECRETS, name)) {
      throw new AdminError("not_found", "There is no secret of that name");
    }
    await this.#store.delete(SECRETS, name);
    this.#record("secret.delete", name, actor);
  }

  async *list(): AsyncGenerator<{ name: string; updatedAt: number }> {
    for await (const { id, value: { updatedAt } } of this.#store.scan(SECRETS)) {
      yield { name: String(id[0]), updatedAt };
    }
  }

  #record(action: string, name: string, actor: Actor): void {
    this.#audit.record({ ...actor, action, outcome: "success", detail: `kv:${name}` });
  }
}
