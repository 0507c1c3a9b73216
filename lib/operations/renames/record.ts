import { HOUR } from "../../base/clock.ts";
import type { Table } from "../../base/store/mod.ts";
import type { ConfiguredName, ConfiguredNames } from "./names.ts";

/**
 * For this long after a configuration is replaced, an instance that starts with it counts as old.
 */
export const ROLLOUT_MS = HOUR;
const MAX_REMOVED = 100;
const MAX_REPLACED = 20;

export interface NameEntry {
  readonly meaning: string;
  /** Since when it has had this meaning without a break. Absent while it is removed. */
  readonly since?: number;
  /** When it was last removed. */
  readonly removedAt?: number;
}

/** The names that gateways on this database have been started with. */
export interface NamesRecord {
  readonly names: Readonly<Partial<Record<ConfiguredName, NameEntry>>>;
  /** The digest of the newest configuration. */
  readonly newest: string;
  /** When each of the configurations before it was replaced, by digest. */
  readonly replaced: Readonly<Record<string, number>>;
  /** The revision of the newest configuration. Absent while there has been no live change. */
  readonly revision?: number;
}

export const NAMES: Table<NamesRecord> = { name: "config_names", version: 1 };

/** One instance's start. */
export interface InstanceStart {
  readonly names: ConfiguredNames;
  readonly digest: string;
  readonly now: number;
  readonly revision?: number;
  /** Whether the instance knows that its names are not the newest configuration's. */
  readonly onlyAdds?: boolean;
}

/** A name that a configuration removes, or gives another meaning. */
export interface NameChange {
  readonly name: ConfiguredName;
  readonly from: string;
  /** Absent for a removal. */
  readonly to?: string;
}

function entriesOf({ names }: NamesRecord): [ConfiguredName, NameEntry][] {
  return Object.entries(names) as [ConfiguredName, NameEntry][];
}

/** For a database that has no record: the names that its data refers to, and today's. */
export function firstRecord(
  inUse: Iterable<ConfiguredName>,
  { names, digest }: InstanceStart,
): NamesRecord {
  const all = [...inUse, "apiKeys" as const, ...names.keys()]
    .map((name) => [name, { meaning: names.get(name) ?? "", since: 0 }]);
  return { names: Object.fromEntries(all), newest: digest, replaced: {} };
}

export function changesTo(record: NamesRecord, names: ConfiguredNames): NameChange[] {
  return entriesOf(record).flatMap(([name, { meaning: from, since }]) => {
    const to = names.get(name);
    return to === from || (to === undefined && since === undefined) ? [] : [{ name, from, to }];
  });
}

/** How much longer an instance that starts with this configuration counts as old. */
export function rolloutLeft({ replaced }: NamesRecord, { digest, now }: InstanceStart): number {
  return Math.max(0, (replaced[digest] ?? -Infinity) + ROLLOUT_MS - now);
}

/** The record after a start. An old instance adds its names, and takes away or changes none. */
export function recordAfter(record: NamesRecord, start: InstanceStart): NamesRecord {
  const { names, digest, now, revision = 0, onlyAdds } = start;
  const isOld = onlyAdds || revision < (record.revision ?? 0) || rolloutLeft(record, start) > 0;
  const next = new Map(entriesOf(record));
  for (const [name, meaning] of names) {
    const entry = next.get(name);
    if (entry?.since !== undefined && (isOld || entry.meaning === meaning)) continue;
    next.set(name, { ...entry, meaning, since: now });
  }
  if (isOld) return { ...record, names: Object.fromEntries(next) };

  for (const [name, { meaning, since }] of next) {
    if (since !== undefined && !names.has(name)) next.set(name, { meaning, removedAt: now });
  }
  const removed = [...next].filter(([, { since }]) => since === undefined)
    .sort(([, a], [, b]) => b.removedAt! - a.removedAt!);
  for (const [name] of removed.slice(MAX_REMOVED)) next.delete(name);
  const replaced = Object.entries({ ...record.replaced, [record.newest]: now })
    .filter(([one]) => one !== digest).slice(-MAX_REPLACED);
  return {
    names: Object.fromEntries(next),
    newest: digest,
    replaced: Object.fromEntries(replaced),
    ...revision > 0 && { revision },
  };
}
