import { ApiKeys } from "../lib/identity/api_keys/api_keys.ts";
import { Audit } from "../lib/audit/audit.ts";
import { Outbox } from "../lib/audit/outbox.ts";
import { TrailWriter } from "../lib/audit/trail_writer.ts";
import type { Transport } from "../lib/backends/transport/http.ts";
import { chooseTransport } from "../lib/backends/transport/choose_transport.ts";
import { Background } from "../lib/base/background.ts";
import { Bus, type Topic } from "../lib/base/bus/bus.ts";
import { GlobalRecords } from "../lib/base/bus/global_records.ts";
import { type Clock, DAY, systemClock } from "../lib/base/clock.ts";
import type { HostOptions } from "../lib/base/host_options.ts";
import { LineWriter } from "../lib/base/line_writer.ts";
import { Log } from "../lib/base/log.ts";
import { loadSettings, type Settings } from "../lib/base/config/mod.ts";
import { KeyRing } from "../lib/base/crypto/key_ring.ts";
import { SigningKeys } from "../lib/backends/identity_token/signing_keys.ts";
import { IdentityTokens } from "../lib/backends/identity_token/tokens.ts";
import { Credits } from "../lib/governance/metering/credits.ts";
import { DisabledTools } from "../lib/governance/policy/disabled_tools.ts";
import { FailedCredentials } from "../lib/identity/failed_credentials.ts";
import { RateWindows } from "../lib/base/store/rate_windows.ts";
import { NameHistory } from "../lib/operations/renames/name_history.ts";
import { Secrets } from "../lib/identity/secrets/secrets.ts";
import { StoredSecrets } from "../lib/identity/secrets/stored_secrets.ts";
import { isRemote, openKv, Store } from "../lib/base/store/mod.ts";
import { RollUps } from "../lib/audit/usage/roll_ups.ts";

/** Carries the id of a principal or a tenant, whose streams are then checked. */
export const ACCESS_CHANGED: Topic<string> = "access changed";

/** The lasting services that a gateway and a command both need. Only `wiring/` sees them together. */
export interface Core {
  /** As at the start. Code in `configured/` is given the settings that it is to serve. */
  readonly settings: Settings;
  readonly clock: Clock;
  readonly fetch: typeof fetch;
  /** How MCP requests get to backends. */
  readonly transport: Transport;
  readonly log: Log;
  readonly background: Background;
  readonly keys: KeyRing;
  readonly store: Store;
  /** Whether the database may be remote and billed: it is not a file that the gateway opened. */
  readonly isBilled: boolean;
  readonly bus: Bus;
  readonly globalRecords: GlobalRecords;
  readonly disabledTools: DisabledTools;
  readonly secrets: Secrets;
  readonly storedSecrets: StoredSecrets;
  readonly signingKeys: SigningKeys;
  readonly identityTokens: IdentityTokens;
  readonly rates: RateWindows;
  readonly audit: Audit;
  /** Stays empty unless a webhook is configured. */
  readonly outbox: Outbox;
  readonly rollUps: RollUps;
  readonly credits: Credits;
  readonly failedCredentials: FailedCredentials;
  readonly apiKeys: ApiKeys;
  readonly names: NameHistory;
  /** Writes what is queued, waits for background work, then closes the database. */
  close(): Promise<void>;
}

/** Validates the settings and opens the database. @throws {ConfigError} */
export async function openCore(options: HostOptions = {}): Promise<Core> {
  const { env = Deno.env.toObject(), clock = systemClock, stderr = console.error } = options;
  const settings = await loadSettings(env, options.config);
  const kv = options.kv ?? await openKv(settings.kvLocation);
  const log = new Log(clock, stderr);
  const background = new Background(log);
  const keys = new KeyRing(settings.keys);
  const store = new Store(kv, {
    keys,
    clock,
    onAccessChange: (id): void =>
      background.run("announce a change", bus.broadcast(ACCESS_CHANGED, id)),
  });
  const isBilled = options.kv !== undefined || isRemote(settings.kvLocation);
  const bus: Bus = new Bus(store, { clock, background, isBilled });
  const { config } = settings;
  const retentionMs = config.audit.retentionDays * DAY;
  const outbox = new Outbox(store, { clock, retentionMs });
  const followers = config.audit.webhook ? [outbox] : [];
  const trail = new TrailWriter(store, { clock, log, background, retentionMs, followers });
  const rollUps = new RollUps(store, { clock, background, isBilled });
  const lines = new LineWriter(log);
  const audit = new Audit(trail, {
    clock,
    // Deploy and OpenTelemetry collect what goes through the console.
    stdout: options.stdout ?? (settings.onDeploy || env.OTEL_DENO ? console.log : lines.write),
    keepsBackendMessages: config.audit.backendMessages,
    observe: (facts) => rollUps.count(facts),
  });
  const rates = new RateWindows(store, clock);
  const credits = new Credits({ store, clock, background, audit });
  const names = new NameHistory({ store, clock, log, background, credits });
  const perMinute = config.limits.failedCredentialsPerMinute;
  const fetcher = options.fetch ?? fetch;
  const transport = chooseTransport(env, options.fetch);
  const storedSecrets = new StoredSecrets(store, { clock, audit });
  const signingKeys = new SigningKeys(store, { clock, background });
  const globalRecords = new GlobalRecords({ store, bus, clock, background });
  return {
    settings,
    clock,
    fetch: fetcher,
    transport,
    log,
    background,
    keys,
    store,
    isBilled,
    bus,
    globalRecords,
    disabledTools: new DisabledTools(globalRecords),
    secrets: new Secrets(settings, { storedSecrets, clock, background, audit, fetch: fetcher }),
    storedSecrets,
    signingKeys,
    identityTokens: new IdentityTokens(signingKeys, { issuer: settings.origin, clock, background }),
    rates,
    audit,
    outbox,
    rollUps,
    names,
    credits,
    failedCredentials: new FailedCredentials(rates, { audit, clock, perMinute }),
    apiKeys: new ApiKeys(store, { clock, background, audit }),
    async close(): Promise<void> {
      names.close();
      bus.close();
      credits.close();
      background.run("store the last audit events", audit.close());
      background.run("store the last usage", rollUps.close());
      lines.flush();
      await background.idle();
      lines.flush();
      await transport.close();
      if (options.kv === undefined) kv.close();
    },
  };
}
