import type { Audit } from "../../audit/audit.ts";
import type { Actor } from "../../audit/event.ts";
import { AdminError } from "../../base/admin_error.ts";
import type { Background } from "../../base/background.ts";
import type { Clock } from "../../base/clock.ts";
import { Bus } from "../../base/bus/bus.ts";
import { ListChanges } from "../../backends/catalog/changes.ts";
import type { Settings } from "../../base/config/mod.ts";
import { withVisibleCharacters } from "../../governance/pins/diff.ts";
import type { DefinitionVersion, EntryName } from "../../governance/pins/definitions.ts";
import {
  blankEntry,
  definitionFacts,
  ENTRIES,
  entryId,
  HEADS,
  originalDefinitions,
  type PinEntry,
} from "../../governance/pins/records.ts";
import { deleteText } from "../../governance/pins/texts.ts";
import { CONFLICT, type Store } from "../../base/store/mod.ts";
import {
  type DefinitionReport,
  definitionReport,
  type PendingReport,
  type PinReport,
  readFirstDefinitions,
  reviewEntry,
  reviewPins,
  SHOWN_DEFINITIONS,
} from "./pin_review.ts";
import { type PinTarget, selectDefinitions, selectOneDefinition } from "./pin_target.ts";

const MAX_APPROVED_PER_ENTRY = 100;
const FEATURE_OF = {
  tool: "tools",
  prompt: "prompts",
  skill: "resources",
  page: "resources",
} as const;

interface PinAdminServices {
  readonly settings: Settings;
  readonly store: Store;
  readonly clock: Clock;
  readonly background: Background;
  readonly audit: Audit;
}

/** Returns the updated entry, and a report of each definition affected. May run more than once. */
type Decide<Report> = (
  entry: PinEntry,
  first: readonly DefinitionVersion[],
) => Promise<[PinEntry, Report[]]> | [PinEntry, Report[]];

/**
 * What an operator does with pins. Each method throws {@link AdminError} for what cannot be done.
 */
export class PinAdmin {
  readonly #services: PinAdminServices;

  constructor({ settings, store, clock, background, audit }: PinAdminServices) {
    this.#services = { settings, store, clock, background, audit };
  }

  /** Of one backend, or of all. Changes nothing. */
  async list(only?: string): Promise<PinReport[]> {
    const { settings: { config: { mcpServers } }, store } = this.#services;
    if (only !== undefined) this.#requireBackend(only);
    const reports: PinReport[] = [];
    for (const name of only === undefined ? Object.keys(mcpServers) : [only]) {
      reports.push(await reviewPins(store, name, mcpServers[name].pin));
    }
    return reports;
  }

  /** Remembers what an operator was shown, for an approval that names no fingerprint. */
  async noteShown(reports: readonly PinReport[]): Promise<void> {
    for (const { backend, waiting } of reports) {
      const value = waiting.map(({ fingerprint }) => fingerprint);
      await this.#services.store.put(SHOWN_DEFINITIONS, backend, { value });
    }
  }

  /** Approves one waiting definition. The fingerprint may be left out if only one waits. */
  async approve(target: PinTarget, actor: Actor): Promise<PendingReport> {
    const { store, clock } = this.#services;
    const { backend } = target;
    const event = { ...actor, action: "pin.approve" };
    const [approved] = await this.#decide(target, event, async (entry, first) => {
      const definition = selectOneDefinition(entry.waiting, target, "waiting");
      const shown = target.fingerprint === undefined && await store.get(SHOWN_DEFINITIONS, backend);
      if (shown && !shown.includes(definition.fingerprint)) {
        const problem =
          'This definition appeared after "tools list" last ran. Run it again to review it';
        throw new AdminError("invalid", problem);
      }
      if (entry.approved.length >= MAX_APPROVED_PER_ENTRY) {
        const problem =
          `An entry may have ${MAX_APPROVED_PER_ENTRY} approved definitions. Withdraw one`;
        throw new AdminError("invalid", problem);
      }
      const reports = await reviewEntry(store, backend, {
        entry: { ...entry, waiting: [definition] },
        first,
      });
      if (reports.length === 0) {
        throw new AdminError(
          "invalid",
          "The text of this definition is lost. Dismiss it to get it anew",
        );
      }
      const waiting = entry.waiting.filter((one) => one !== definition);
      const approved = [...entry.approved, { ...definition, at: clock.now() }];
      return [{ ...entry, waiting, approved }, reports];
    });
    await this.#announce(target);
    return approved;
  }

  /** Takes back the approval of one definition. If the backend still sends it, it waits again. */
  async withdraw(target: PinTarget, actor: Actor): Promise<DefinitionReport> {
    const now = this.#services.clock.now();
    const event = { ...actor, action: "pin.withdraw" };
    const [withdrawn] = await this.#decide(target, event, (entry, first) => {
      const original = originalDefinitions(first, entry);
      const { fingerprint } = selectOneDefinition(
        [...original, ...entry.approved],
        target,
        "approved",
      );
      const changed = original[0]?.fingerprint === fingerprint
        ? { withdrawn: fingerprint }
        : { approved: entry.approved.filter((one) => one.fingerprint !== fingerprint) };
      return [{ ...entry, ...changed }, [definitionReport(entry, fingerprint, now)]];
    });
    await this.#announce(target);
    return withdrawn;
  }

  /**
   * Drops one waiting definition, or all of an entry's, to make room. One that is seen again waits
   * again.
   */
  dismiss(target: PinTarget, actor: Actor): Promise<DefinitionReport[]> {
    return this.#decide(target, { ...actor, action: "pin.dismiss" }, (entry) => {
      const dropped = selectDefinitions(entry.waiting, target, "waiting");
      const waiting = entry.waiting.filter((one) => !dropped.includes(one));
      const reports = dropped.map(({ fingerprint, at }) =>
        definitionReport(entry, fingerprint, at)
      );
      return [{ ...entry, waiting }, reports];
    });
  }

  async #decide<Report extends DefinitionReport>(
    target: PinTarget,
    event: Actor & { action: string },
    decide: Decide<Report>,
  ): Promise<Report[]> {
    const { store, audit } = this.#services;
    const { backend } = target;
    this.#requireBackend(backend);
    const { before, after, reports } = await store.contend(`pin ${backend}`, async () => {
      const stored = await store.read(HEADS, backend);
      const head = stored.value;
      if (!head) throw new AdminError("not_found", `Nothing of "${backend}" is pinned yet`);
      const first = await readFirstDefinitions(store, backend, head);
      const before = await this.#findEntry(target, first);
      const [after, reports] = await decide(before, first);
      const value = {
        ...head,
        version: head.version + 1,
        waitingForms: head.waitingForms + after.waiting.length - before.waiting.length,
        waitingLength: head.waitingLength + waitingLength(after) - waitingLength(before),
        overflowed: undefined,
      };
      const transaction = store.transaction().check(stored).put(HEADS, backend, { value });
      const id = entryId(backend, after);
      if (after.withdrawn || after.wasRead || after.approved.length + after.waiting.length > 0) {
        transaction.put(ENTRIES, id, { value: { ...after, overflowed: undefined } });
      } else transaction.delete(ENTRIES, id);
      return await transaction.commit() ? { before, after, reports } : CONFLICT;
    });
    for (const definition of reports) {
      audit.record({ ...event, outcome: "success", ...definitionFacts(backend, definition) });
    }
    const kept = new Set(
      [...after.approved, ...after.waiting].map((definition) => definition.fingerprint),
    );
    for (const { fingerprint, text } of [...before.approved, ...before.waiting]) {
      if (!kept.has(fingerprint)) await deleteText(store, backend, text);
    }
    return reports;
  }

  /** A name with hidden characters cannot be typed, so its label finds it too. */
  async #findEntry(target: PinTarget, first: readonly DefinitionVersion[]): Promise<PinEntry> {
    const { store } = this.#services;
    const { backend, kind, name } = target;
    let found: EntryName = target;
    if (name.includes("\\u{")) {
      const rows = store.scan(ENTRIES, { prefix: [backend] });
      const known = [...first, ...await Array.fromAsync(rows, ({ value }) => value)];
      const alike = known.filter((one) =>
        one.kind === kind && withVisibleCharacters(one.name) === name
      );
      if (new Set(alike.map((one) => one.name)).size > 1 && target.fingerprint === undefined) {
        throw new AdminError("invalid", "Several names look like this. Name one with --form");
      }
      found = alike.find((one) => hasFingerprint(one, target.fingerprint)) ?? alike[0] ?? target;
    }
    return await store.get(ENTRIES, entryId(backend, found)) ?? blankEntry(found);
  }

  /** MCP has no notice for instructions: a client gets them when it next connects. */
  async #announce({ backend, kind }: PinTarget): Promise<void> {
    if (kind === "instructions") return;
    const { store, clock } = this.#services;
    const changes = new ListChanges(store, { bus: new Bus(store, this.#services), clock });
    await changes.announce({ backend, feature: FEATURE_OF[kind] });
  }

  #requireBackend(name: string): void {
    if (Object.hasOwn(this.#services.settings.config.mcpServers, name)) return;
    throw new AdminError("not_found", `No backend is named "${name}"`);
  }
}

function hasFingerprint(one: DefinitionVersion | PinEntry, wanted: string | undefined): boolean {
  const definitions = "fingerprint" in one ? [one] : [...one.approved, ...one.waiting];
  return definitions.some(({ fingerprint }) => fingerprint === wanted);
}

function waitingLength({ waiting }: PinEntry): number {
  return waiting.reduce((sum, { text }) => sum + text.length, 0);
}
