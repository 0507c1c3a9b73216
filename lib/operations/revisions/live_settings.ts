import type { Audit } from "../../audit/audit.ts";
import { AdminError } from "../../base/admin_error.ts";
import type { Background } from "../../base/background.ts";
import type { GlobalRecord, GlobalRecords } from "../../base/bus/global_records.ts";
import type { Clock } from "../../base/clock.ts";
import { ConfigError, type Settings } from "../../base/config/mod.ts";
import { describeError, UnavailableError } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { CONFLICT, type Entry, type Store } from "../../base/store/mod.ts";
import type { NameHistory } from "../renames/name_history.ts";
import { ROLLOUT_MS } from "../renames/record.ts";
import {
  fileDigest,
  HEAD,
  type Head,
  headAfterDeployment,
  packText,
  putFirstRevision,
  REVISIONS,
  textOf,
} from "./records.ts";

interface Services {
  /** The file's. */
  readonly settings: Settings;
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
  readonly audit: Audit;
  readonly background: Background;
  readonly globalRecords: GlobalRecords;
  readonly names: NameHistory;
}

/** A revision's settings, as this instance loaded them. */
export interface RevisionSettings {
  readonly revision: number;
  /** Absent if the instance cannot use the revision. It must then serve no tool. */
  readonly settings?: Settings;
}

/** The settings that are in force for this process: its file's, or a revision's. */
export class LiveSettings {
  readonly #services: Services;
  readonly #digest: string;
  readonly #head: GlobalRecord<Head>;
  #stopWaiting: (() => void) | undefined;

  constructor(services: Services) {
    this.#services = services;
    this.#digest = fileDigest(services.settings.file.document);
    this.#head = services.globalRecords.open(HEAD);
  }

  /** The revision in force, as last read. Every request's admission confirms it. */
  get revision(): number {
    return this.#head.value?.revision ?? 0;
  }

  confirm(): Promise<unknown> | undefined {
    return this.#head.confirm();
  }

  onChange(listener: () => void): void {
    this.#head.onChange(listener);
  }

  /**
   * A gateway's start: it records a new file, merged with any live changes. With a known file and no
   * revision, that is one round trip. @throws {ConfigError} if the file cannot be deployed.
   */
  async start(): Promise<RevisionSettings> {
    const { store, names, clock, background } = this.#services;
    names.readAhead();
    await this.#head.confirm();
    const head = this.#head.value;
    const replacedAt = head?.revision ? head.replaced[this.#digest]?.at : undefined;
    const rolloutLeftMs = (replacedAt ?? -Infinity) + ROLLOUT_MS - clock.now();
    const deploy = async (): Promise<void> => {
      await store.contend(HEAD.name, async () => await this.#deploy(await store.read(HEAD, [])));
      await (this.revision > 0 ? this.#head.announce() : this.#head.reread());
    };
    if (rolloutLeftMs > 0) {
      // If this instance still runs after the rollout, its file was restored on purpose.
      this.#stopWaiting?.();
      this.#stopWaiting = clock.after(
        rolloutLeftMs,
        () => background.run("deploy the configuration file again", deploy()),
      );
    } else if (head?.file !== this.#digest) await deploy();
    return await this.#load({ isStart: true });
  }

  /** The revision in force, for a gateway that is running. */
  follow(): Promise<RevisionSettings> {
    return this.#load({ isStart: false });
  }

  close(): void {
    this.#stopWaiting?.();
  }

  async #load({ isStart }: { isStart: boolean }): Promise<RevisionSettings> {
    const { settings: own, store, names, log } = this.#services;
    const head = this.#head.value;
    if (!head?.revision) {
      await names.record(own, { revision: 0, mayRefuse: isStart });
      return { revision: 0, settings: own };
    }
    const { revision } = head;
    const { differenceFromFile, revisionFor } = await import("./deployed_file.ts");
    const { usableSettingsWith } = await import("./revision_settings.ts");
    const stored = await revisionFor(store, head, own.file).catch((cause) => {
      throw new UnavailableError(`Revision ${revision} cannot be read`, { cause });
    });
    const { settings, problems } = await usableSettingsWith(own, stored).catch((error) => {
      if (!(error instanceof ConfigError)) throw error;
      return { settings: undefined, problems: error.problems };
    });
    if (problems.length > 0) {
      const outcome = settings ? "leaves out the backends at fault" : "serves no tool";
      log.error(
        `This instance cannot use all of revision ${revision}, and ${outcome}. Correct it, or ` +
          `run "config rollback". ${describeError(new ConfigError(problems))}`,
      );
    }
    const difference = isStart && differenceFromFile(stored, own.file);
    if (difference) {
      log.warn(
        `Revision ${revision} is in force, and differs from the file: ${difference}. ` +
          'Run "config export" to keep that, or "config apply" to go back to the file.',
      );
    }
    const onlyAdds = head.file !== this.#digest || problems.length > 0;
    await names.record(settings ?? own, { revision, onlyAdds, mayRefuse: isStart && !onlyAdds });
    return { revision, settings };
  }

  async #deploy(entry: Entry<Head>): Promise<void | typeof CONFLICT> {
    const { settings: own, store, names } = this.#services;
    const head = entry.value;
    if (head?.file === this.#digest) return;
    if (!head?.revision) return await this.#recordFile(entry);
    const { mergedWithFile, storeMerged } = await import("./deployed_file.ts");
    const { settingsWith } = await import("./revision_settings.ts");
    const merged = await mergedWithFile(store, head, own.file);
    const settings = await settingsWith(own, merged).catch((error) => {
      if (!(error instanceof ConfigError)) throw error;
      const hint =
        `This is so with the live changes of revision ${head.revision}: see "config export".`;
      throw new ConfigError(
        error.problems.map(({ path, message }) => ({ path, message: `${message} ${hint}` })),
      );
    });
    await names.record(settings, { revision: merged.number, mayRefuse: true });
    if (!await storeMerged({ entry, merged, file: own.file }, this.#services)) return CONFLICT;
  }

  /** A command's own file may have been edited since, so it needs the one that gateways serve. */
  async #recordFile(entry: Entry<Head>): Promise<void | typeof CONFLICT> {
    const { settings, store, names, clock } = this.#services;
    await names.record(settings, { revision: 0, mayRefuse: true });
    const transaction = store.transaction().check(entry);
    const at = clock.now();
    try {
      const value = headAfterDeployment(entry.value, { digest: this.#digest, number: 0, at });
      putFirstRevision(transaction, await packText(textOf(settings.file)), at)
        .put(HEAD, [], { value });
    } catch (error) {
      if (!(error instanceof AdminError)) throw error;
      // A file that is too large for a revision is served all the same.
      if (entry.value === undefined) return;
      transaction.delete(HEAD, []).delete(REVISIONS, [0]);
    }
    if (!await transaction.commit()) return CONFLICT;
  }
}
