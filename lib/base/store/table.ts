/** A kind of record. Its name is the first part of each of its keys. */
export interface Table<Value> {
  readonly name: string;
  /** Raised whenever the shape changes in a way that needs `migrate`. */
  readonly version: number;
  /** Brings a value stored under an earlier version to the current shape. */
  readonly migrate?: (stored: unknown, version: number) => Value;
  /** Whether its changes leave a mark, which `Store.freshnessCheck` needs. */
  readonly isWatched?: boolean;
  /** Whether `Store.replace` may check a record instead of reading it. A watched table's may be. */
  readonly changesRarely?: boolean;
  /** Whether making a checked change twice does no harm, so that it needs no receipt. */
  readonly hasIdempotentChanges?: boolean;
  /**
   * Whether a record is changed only by the instance that made it, one commit after another. Then
   * an unchecked write that arrives twice does no harm, and needs no receipt.
   */
  readonly hasOneWriter?: boolean;
}

export function changesRarely(table: Table<unknown>): boolean {
  return table.changesRarely ?? table.isWatched ?? false;
}

export type WatchedTable<Value = unknown> = Table<Value> & { readonly isWatched: true };

/** A record's key within its table. Keys are stored in the clear: hash anything private. */
export type RecordId = string | readonly (string | number)[];

/** A record as it was read, or its absence. A transaction can check that it is still so. */
export interface Entry<Value> {
  readonly key: Deno.KvKey;
  readonly versionstamp: string | null;
  /** `undefined` when there is no record, or it has expired. */
  readonly value: Value | undefined;
  readonly expiresAt: number | undefined;
}

/** A record that exists. */
export interface Row<Value> extends Entry<Value> {
  readonly id: readonly (string | number)[];
  readonly value: Value;
}

export function keyOf(table: Table<unknown>, id: RecordId): Deno.KvKey {
  return typeof id === "string" ? [table.name, id] : [table.name, ...id];
}
