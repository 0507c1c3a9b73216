/**
 * What every other area is built on: configuration, storage, cryptography and small utilities.
 *
 * - `config/`: the configuration's schema, and the loading of it and of the environment.
 * - `store/`: sealed, versioned records in Deno KV, with backup, restore and rate windows.
 * - `crypto/`: the key ring that seals data, sealed tickets, hashes and random values.
 * - `cel/`: checking and evaluating conditions in CEL, within a bound.
 * - `bus/`: messages between instances, and the records that every request confirms.
 * - This folder: the clock, the log, bounded caches and reads, and JSON and text handling.
 *
 * @module
 */

export type { Bus } from "./bus/bus.ts";
export type { Clock } from "./clock.ts";
export type { Config, Settings } from "./config/mod.ts";
export type { KeyRing } from "./crypto/key_ring.ts";
export type { Log } from "./log.ts";
export type { Store, Table } from "./store/mod.ts";
