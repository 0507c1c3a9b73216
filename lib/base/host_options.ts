import type { Clock } from "./clock.ts";
import type { Env } from "./config/environment.ts";

/** What a host program may supply in place of the process's own. */
export interface HostOptions {
  /** Default: the process's environment. */
  readonly env?: Env;
  /** The configuration as an object. Default: what `GATEWAY_CONFIG` names. */
  readonly config?: unknown;
  /** An open database, which stays the caller's to close. Default: what `GATEWAY_KV` names. */
  readonly kv?: Deno.Kv;
  readonly clock?: Clock;
  /** Used for every outgoing request. */
  readonly fetch?: typeof fetch;
  /** Receives audit events, a line each. */
  readonly stdout?: (line: string) => void;
  /** Receives the log, a line each. */
  readonly stderr?: (line: string) => void;
}
