import { Background } from "../base/background.ts";
import { type Clock, systemClock } from "../base/clock.ts";
import { Log } from "../base/log.ts";
import { type Env, loadSettings, type Settings } from "../config/mod.ts";
import { KeyRing } from "../crypto/key_ring.ts";
import { RateWindows } from "../metering/rate_windows.ts";
import { Secrets } from "../secrets/secrets.ts";
import { openKv, Store } from "../store/mod.ts";

/** What a host program may supply in place of the process's own. */
export interface CoreOptions {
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

/** The services that every part is built from. Only code that wires parts together sees all of it. */
export interface Core {
  readonly settings: Settings;
  readonly clock: Clock;
  readonly fetch: typeof fetch;
  readonly log: Log;
  readonly background: Background;
  readonly keys: KeyRing;
  readonly store: Store;
  readonly secrets: Secrets;
  readonly rates: RateWindows;
  /** Waits for background work, then closes the database. */
  close(): Promise<void>;
}

/** Validates the settings and opens the database. @throws {ConfigError} */
export async function openCore(options: CoreOptions = {}): Promise<Core> {
  const { env = Deno.env.toObject(), clock = systemClock, stderr = console.error } = options;
  const settings = await loadSettings(env, options.config);
  const kv = options.kv ?? await openKv(settings.kvLocation);
  const log = new Log(clock, stderr);
  const background = new Background(log);
  const keys = new KeyRing(settings.keys);
  const store = new Store(kv, { keys, clock });
  return {
    settings,
    clock,
    fetch: options.fetch ?? fetch,
    log,
    background,
    keys,
    store,
    secrets: new Secrets(env),
    rates: new RateWindows(store, clock),
    async close(): Promise<void> {
      await background.idle();
      if (options.kv === undefined) kv.close();
    },
  };
}
