import type { Background } from "../../base/background.ts";
import { UnavailableError } from "../../base/errors.ts";
import { lazy } from "../../base/lazy.ts";
import type { Log } from "../../base/log.ts";
import { ConfigError, type Settings } from "../../base/config/mod.ts";
import type { Problem } from "../../base/config/problems.ts";
import { CONFLICT } from "../../base/store/mod.ts";
import type { StoredCounts, StoredCountSources } from "./stored_counts.ts";
import { type ConfiguredName, digestOf, namesOf } from "./names.ts";
import {
  changesTo,
  firstRecord,
  NAMES,
  type NamesRecord,
  recordAfter,
  rolloutLeft,
} from "./record.ts";

interface Services extends StoredCountSources {
  readonly log: Log;
  readonly background: Background;
}

/**
 * Records since when each name has been configured, so that what was issued before a removal
 * stays revoked if the name returns. Only a gateway loads it: a command records and ends nothing.
 */
export class NameHistory {
  readonly #settings: Settings;
  readonly #services: Services;
  #record: NamesRecord | undefined;
  #refusal: ConfigError | undefined;
  #stopWaiting: (() => void) | undefined;

  constructor(settings: Settings, services: Services) {
    this.#settings = settings;
    this.#services = services;
  }

  /** Compares the configuration with the record, once. It costs one read unless they differ. */
  readonly load: () => Promise<void> = lazy(async () => {
    if (this.#refusal) throw this.#refusal;
    await this.#reconcile().catch((error) => {
      if (error instanceof ConfigError) this.#refusal = error;
      throw error;
    });
  });

  get isLoaded(): boolean {
    return this.#record !== undefined;
  }

  /**
   * As `load`, for a request to an instance that started in an outage. @throws {UnavailableError}
   */
  async require(): Promise<void> {
    await this.load().catch((cause) => {
      if (!(cause instanceof ConfigError)) throw cause;
      throw new UnavailableError("The configuration does not fit the database", { cause });
    });
  }

  /** Whether a name has been configured, with one meaning, ever since `time`. */
  hasStood(name: ConfiguredName, time: number): boolean {
    return this.#record === undefined || (this.#record.names[name]?.since ?? Infinity) <= time;
  }

  wasRemovedAfter(name: ConfiguredName, time: number): boolean {
    return (this.#record?.names[name]?.removedAt ?? -Infinity) >= time;
  }

  /** Why a start with these live settings would be refused. It records nothing. */
  async problemsOfRevision(settings: Settings): Promise<Problem[]> {
    const record = await this.#services.store.get(NAMES, []);
    const changes = (record ? changesTo(record, namesOf(settings)) : [])
      .filter(({ name }) => /^(backend |tenant |tier |membership$)/.test(name));
    if (changes.length === 0) return [];
    const { config } = settings;
    const { countStoredRecords } = await import("./stored_counts.ts");
    const { unacceptedChanges } = await import("./unaccepted_changes.ts");
    const stored = await countStoredRecords(this.#services, config);
    return unacceptedChanges(changes, { stored, config });
  }

  close(): void {
    this.#stopWaiting?.();
  }

  async #reconcile(): Promise<void> {
    const { store, clock, log, background } = this.#services;
    const { origin, config, env } = this.#settings;
    const names = namesOf(this.#settings);
    // Deploy's id tells a release that goes back to earlier settings from an old instance.
    const digest = digestOf([origin, config, [...names], env.DENO_DEPLOYMENT_ID]);
    const readStoredCounts = lazy<StoredCounts>(async () =>
      (await import("./stored_counts.ts")).countStoredRecords(this.#services, config)
    );

    const record = await store.contend(NAMES.name, async () => {
      const start = { names, digest, now: clock.now() };
      const entry = await store.read(NAMES, []);
      const before = entry.value ?? firstRecord((await readStoredCounts()).keys(), start);
      const changes = changesTo(before, names);
      if (changes.length > 0) {
        const { unacceptedChanges } = await import("./unaccepted_changes.ts");
        const problems = unacceptedChanges(changes, { stored: await readStoredCounts(), config });
        if (problems.length > 0) throw new ConfigError(problems);
      }
      const value = recordAfter(before, start);
      if (JSON.stringify(value) === JSON.stringify(entry.value)) return value;
      const transaction = store.transaction().check(entry).put(NAMES, [], { value });
      if (!await transaction.commit()) return CONFLICT;
      if (entry.value && value.newest === digest && changes.length > 0) {
        const ended = changes.map(({ name }) => name).join(", ");
        log.warn(`Removed or changed, with whatever was issued under them: ${ended}`);
      }
      return value;
    });
    this.#record = record;

    // If this instance still runs after the rollout, its configuration was restored on purpose.
    const waitMs = rolloutLeft(record, { names, digest, now: clock.now() });
    if (waitMs === 0) return;
    this.#stopWaiting = clock.after(
      waitMs,
      () => background.run("record the configuration's names", this.#reconcile()),
    );
  }
}
