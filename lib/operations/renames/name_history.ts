import type { Background } from "../../base/background.ts";
import { lazy } from "../../base/lazy.ts";
import type { Log } from "../../base/log.ts";
import { ConfigError, type Settings } from "../../base/config/mod.ts";
import type { Problem } from "../../base/config/problems.ts";
import { CONFLICT, type Entry } from "../../base/store/mod.ts";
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

interface RecordOptions {
  readonly revision: number;
  readonly onlyAdds?: boolean;
  /** Not for a revision that a running gateway takes on: that was checked before it was stored. */
  readonly mayRefuse: boolean;
}

/**
 * Records since when each name has been configured, so that what was issued before a removal
 * stays revoked if the name returns. Only a gateway loads it: a command records and ends nothing.
 */
export class NameHistory {
  readonly #services: Services;
  #record: NamesRecord | undefined;
  #readingAhead: Promise<Entry<NamesRecord>> | undefined;
  /** The digest of the configuration that was last recorded. */
  #recorded: string | undefined;
  #stopWaiting: (() => void) | undefined;

  constructor(services: Services) {
    this.#services = services;
  }

  /** Starts the read that {@link record} is about to need. */
  readAhead(): void {
    this.#readingAhead = this.#services.store.read(NAMES, []);
    this.#readingAhead.catch(() => {});
  }

  /**
   * Compares a configuration with the record. It costs one read unless they differ.
   * @throws {ConfigError} if `mayRefuse`, for a change that is not accepted.
   */
  async record(settings: Settings, options: RecordOptions): Promise<void> {
    const { origin, config, env } = settings;
    const { revision } = options;
    // Deploy's id tells a release that goes back to earlier settings from an old instance, as the
    // revision does a rollback.
    const parts = [origin, config, [...namesOf(settings)], env.DENO_DEPLOYMENT_ID];
    const digest = digestOf(revision > 0 ? [...parts, revision] : parts);
    if (digest === this.#recorded) return;
    await this.#reconcile(settings, { ...options, digest });
    this.#recorded = digest;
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

  async #reconcile(settings: Settings, options: RecordOptions & { digest: string }): Promise<void> {
    const { store, clock, log, background } = this.#services;
    const { config } = settings;
    const { digest, revision, onlyAdds, mayRefuse } = options;
    const names = namesOf(settings);
    const readStoredCounts = lazy<StoredCounts>(async () =>
      (await import("./stored_counts.ts")).countStoredRecords(this.#services, config)
    );

    const record = await store.contend(NAMES.name, async () => {
      const start = { names, digest, now: clock.now(), revision, onlyAdds };
      const reading = this.#readingAhead ?? store.read(NAMES, []);
      this.#readingAhead = undefined;
      const entry = await reading;
      const before = entry.value ?? firstRecord((await readStoredCounts()).keys(), start);
      const changes = changesTo(before, names);
      if (mayRefuse && changes.length > 0) {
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
    this.#stopWaiting?.();

    // If this instance still runs after the rollout, its configuration was restored on purpose.
    const waitMs = rolloutLeft(record, { names, digest, now: clock.now() });
    if (waitMs === 0) return;
    this.#stopWaiting = clock.after(
      waitMs,
      () => background.run("record the configuration's names", this.#reconcile(settings, options)),
    );
  }
}
