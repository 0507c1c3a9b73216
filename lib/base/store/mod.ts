export { BackupError } from "./backup_format.ts";
export { CommitInDoubtError } from "./database.ts";
export { isKvSwitchedOn, isRemote, openKv } from "./open.ts";
export { changeParts, countParts, partOf } from "./parts.ts";
export type { Resealing } from "./reseal.ts";
export { CONFLICT, type ScanOptions, Store } from "./store.ts";
export type { Entry, RecordId, Row, Table, WatchedTable } from "./table.ts";
export type { Stored, Transaction } from "./transaction.ts";
export { type Blob, readBlob, writeBlob } from "./blobs.ts";
