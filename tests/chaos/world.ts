import { EVENTS, STARTED_CALLS } from "../../lib/audit/records.ts";
import { systemClock } from "../../lib/base/clock.ts";
import { KeyRing } from "../../lib/base/crypto/key_ring.ts";
import { usedIn } from "../../lib/governance/metering/ledger.ts";
import { LEDGERS } from "../../lib/governance/metering/ledger_writer.ts";
import { ClientRecords } from "../../lib/identity/oauth/client_records.ts";
import { Store } from "../../lib/base/store/mod.ts";
import { randomKey } from "../support/environment.ts";
import { newSigner } from "../support/provider_tap.ts";
import { Cluster } from "./cluster.ts";
import { startConfigChanges } from "./config_changes.ts";
import { type DatabaseKind, startDatabase } from "./database.ts";
import { emptyHistory, type Phase, type Stored } from "./history.ts";
import { startBackend, startProvider } from "./parties.ts";
import { seeded } from "./random.ts";

export type World = Awaited<ReturnType<typeof startWorld>>;

/** Requests a minute, by role. The intern's limit is there to be reached. */
const RATES = { analyst: 100_000, ops: 100_000, support: 100_000, intern: 20 };
const PRICE = 3;

/** Everything that a run needs, on loopback. Each person is a tenant named after their role. */
export async function startWorld(
  options: { seed: number; seconds: number; sabotage: string[]; kv: DatabaseKind },
) {
  const { seed, seconds, sabotage } = options;
  await using stack = new AsyncDisposableStack();
  const rates = Object.entries(RATES);
  const allowance = PRICE * Math.ceil(seconds / 2) + 1;
  const perMinute = Object.fromEntries(rates.map(([role, rate]) => [`${role}@example.com`, rate]));
  const history = emptyHistory({ price: PRICE, allowance, perMinute });
  const database = stack.use(
    await startDatabase(options.kv, { history, random: seeded(seed, "database") }),
  );
  const cluster = new Cluster(history, options);
  const isCrossed = sabotage.includes("crossed");
  const backends = (["legacy", "modern"] as const).map((era) =>
    stack.use(startBackend(era, { history, random: seeded(seed, era), isCrossed }))
  );
  const random = seeded(seed, "provider");
  const provider = stack.use(await startProvider(cluster.url, { history, random }));
  const signer = await newSigner();
  const { addr } = stack.use(
    Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => Response.json(signer.jwks)),
  );
  const jagIssuer = `http://127.0.0.1:${addr.port}`;
  const config = {
    login: { corp: provider.login },
    mcpServers: { old: backends[0].config, new: backends[1].config },
    clients: { job: { jwks: signer.jwks, machine: true }, editor: { clientSecret: "editor" } },
    credentials: { idJag: [{ issuer: jagIssuer, jwksUrl: `${jagIssuer}/jwks` }] },
    tiers: Object.fromEntries(
      rates.map(([role, rate]) => [role, { requestsPerMinute: rate, creditsPerMonth: allowance }]),
    ),
    tenants: Object.fromEntries(rates.map(([role]) => [role, { groups: [role], tier: role }])),
    limits: {
      callIdleSeconds: 1,
      openApprovals: 200,
      // Everybody comes from one address.
      registrationsPerMinute: 100_000,
      failedCredentialsPerMinute: 100_000,
      // A client whose refresh went unanswered may not try again until the clock has jumped.
      refreshGraceSeconds: 3600,
    },
  };
  const key = randomKey();
  const env = {
    GATEWAY_URL: cluster.url,
    GATEWAY_KEY: key,
    ...database.env,
    GATEWAY_CONFIG: JSON.stringify(config),
  };
  await stack.use(cluster).start(env);
  const configChanges = stack.use(await startConfigChanges({ env, open: database.open }));

  /** Kills every process, so that nothing is flushed, and reads the database. */
  async function end(): Promise<Stored> {
    await cluster[Symbol.asyncDispose]();
    for (const [, fault] of cluster.log.matchAll(/^fault: (.+)$/gm)) {
      history.faults[fault] = (history.faults[fault] ?? 0) + 1;
    }
    using kv = await database.open();
    const store = new Store(kv, { keys: new KeyRing([key]), clock: systemClock });
    const stored: Stored = { clients: [], events: [], ledgers: {} };
    for await (const { client } of new ClientRecords(store, systemClock).list()) {
      stored.clients.push(client.id);
    }
    for (const table of [EVENTS, STARTED_CALLS]) {
      for await (const { value } of store.scan(table)) {
        stored.events.push(...value.filter(({ action }) => action === "tools/call"));
      }
    }
    for await (const { id: [role], value } of store.scan(LEDGERS)) {
      const held = usedIn(value) - value.spent;
      stored.ledgers[`${role}@example.com`] = { spent: value.spent, held };
    }
    return stored;
  }

  const resources = stack.move();
  return {
    ...options,
    history,
    cluster,
    database,
    configChanges,
    backends,
    provider,
    signer,
    jagIssuer,
    phase: "setup" as Phase,
    /** How far the gateways' clock is ahead. */
    ahead: 0,
    instanceOfCall: new Map<string, number>(),
    end,
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
