import type { Audit } from "../../audit/audit.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, HOUR } from "../../base/clock.ts";
import { newTraceId } from "../../base/trace_id.ts";
import { WarmCache, type WarmCacheOptions } from "../../base/warm_cache.ts";

/** A store of secrets. */
export interface SecretSource {
  /** How long what it says may be relied on. */
  readonly freshness: Pick<WarmCacheOptions, "renewAfterMs" | "maxAgeMs" | "retryAfterMs">;
  /** Gives `undefined` if there is no such secret, and throws if that cannot be known. */
  read(name: string): Promise<string | undefined>;
}

interface ReadResult {
  readonly outcome: "success" | "not_found" | "error";
  readonly value?: string;
}

/** Caches a store's secrets in memory. Reads from the store itself go to the audit log. */
export class CachedSource {
  readonly #store: string;
  readonly #source: SecretSource;
  readonly #clock: Clock;
  readonly #audit: Audit;
  readonly #cache: WarmCache<string | undefined>;
  readonly #audited = new Map<string, ReadResult & { readonly at: number; repeats: number }>();

  constructor(
    store: string,
    source: SecretSource,
    { clock, background, audit }: { clock: Clock; background: Background; audit: Audit },
  ) {
    this.#store = store;
    this.#source = source;
    this.#clock = clock;
    this.#audit = audit;
    const purpose = `read a secret from ${store} again`;
    this.#cache = new WarmCache({ clock, background, purpose, ...source.freshness });
  }

  get(name: string): string | undefined | Promise<string | undefined> {
    return this.#cache.get(name, () => this.#read(name));
  }

  async #read(name: string): Promise<string | undefined> {
    const value = await this.#source.read(name).catch((error) => {
      this.#auditRead(name, { outcome: "error" });
      throw error;
    });
    this.#auditRead(name, { outcome: value === undefined ? "not_found" : "success", value });
    return value;
  }

  /** A busy instance reads every few seconds, so reads that find nothing new are summed by the hour. */
  #auditRead(name: string, result: ReadResult): void {
    const now = this.#clock.now();
    const last = this.#audited.get(name);
    const record = (outcome: string, count?: number): void =>
      this.#audit.record({
        traceId: newTraceId(now),
        action: "secret.read",
        outcome,
        detail: `${this.#store}:${name}`,
        count,
      });
    if (last?.outcome === result.outcome && last.value === result.value && now < last.at + HOUR) {
      last.repeats++;
      return;
    }
    if (last?.repeats) record(last.outcome, last.repeats);
    record(result.outcome);
    this.#audited.set(name, { ...result, at: now, repeats: 0 });
  }
}
