// Gateways as they run when hosted: on a database that is far away and billed, and in simulated time.
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { createGateway } from "../../gateway.ts";
import { SECOND } from "../../lib/base/clock.ts";
import { KvMeter } from "../bench/servers/metered_kv.ts";
import { createApiKey } from "./api_key.ts";
import { StillClock } from "./clock.ts";
import { startGateway } from "./gateway.ts";
import { connect } from "./mcp.ts";
import { ANALYST, signIn } from "./oauth_client.ts";
import { startScriptedBackend, tool } from "./scripted_backend.ts";

/** With no new operation for this long, a request is taken to be waiting for the database. */
const QUIET_MS = 25;

export const TOOLS = {
  free: { risk: "READ_ONLY" },
  mutating: { risk: "EXTERNAL_MUTATION" },
  paid: { risk: "READ_ONLY", cost: 1 },
  paid_mutating: { risk: "EXTERNAL_MUTATION", cost: 1 },
};

/**
 * `watch` stands in for `kv.watch`, which is otherwise absent. `tools` are those of the backend
 * `one`, and `settings` its other settings.
 */
export async function startHosted(
  { backendEra = "legacy", config = {}, tools = TOOLS, settings = {}, watch = undefined } = {},
) {
  const stack = new AsyncDisposableStack();
  const real = stack.use(await Deno.openKv(":memory:"));
  const clock = new StillClock();
  clock.startMinute();
  const meter = new KvMeter();
  const kv = Object.assign(meter.wrap(real), { watch: watch && ((keys) => watch(real, keys)) });
  const backend = stack.use(
    startScriptedBackend({ era: backendEra, tools: Object.keys(tools).map((name) => tool(name)) }),
  );
  const mcpServers = { one: backend.config({ tools, ...settings }) };
  // Keep-alives ask nothing of the database, and sending hours of them takes real time.
  const limits = { keepAliveSeconds: 3600, registrationsPerMinute: 1000, ...config.limits };
  const configured = { mcpServers, ...config, limits };
  // Signs people in, unmetered. Its timers never fire, so it takes no work from the instances.
  const site = await startGateway({
    config: configured,
    kv: real,
    clock: { now: clock.now, after: () => () => {} },
  });
  stack.use(site);
  let fetching = 0;

  async function settle() {
    do await meter.idle(); while (fetching > 0);
  }

  async function addInstance() {
    const gateway = await createGateway({
      config: configured,
      env: site.env,
      kv,
      clock,
      fetch: (input, init) => (fetching++, fetch(input, init).finally(() => fetching--)),
      stdout() {},
      stderr() {},
    });
    const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, gateway.fetch);
    stack.defer(async () => {
      gateway.drain();
      await Promise.all([server.shutdown(), gateway.close()]);
    });
    await settle();
    return { url: `http://127.0.0.1:${server.addr.port}` };
  }

  return {
    site,
    config: configured,
    backend,
    clock,
    meter,
    addInstance,
    /** Lets simulated time pass, with all the work that falls due. */
    async pass(ms: number) {
      await settle();
      for (const end = clock.now() + ms; clock.now() < end; await settle()) {
        clock.advance(Math.min(SECOND, end - clock.now()));
      }
    },
    /** Adds a person at the identity provider, and signs them in. */
    signIn(email: string) {
      if (email !== ANALYST) site.access.accounts.set(email, { email });
      return signIn(site, email);
    },
    /** Signs a person in, or makes them an API key, and gives the bearer token. */
    async credential(kind: "oauth" | "key", email = ANALYST) {
      return kind === "oauth"
        ? (await this.signIn(email)).access_token
        : (await createApiKey(site, { email })).key;
    },
    /** A client that has listed its tools and made a call. */
    async connect(instance, options) {
      const client = await connect(instance, options);
      await client.toolNames();
      await client.call("one_free");
      return client;
    },
    /**
     * How many round trips in sequence `work` waits for. The database answers nothing until all is
     * quiet, and then everything that it has been asked.
     */
    async roundTrips(work: () => Promise<unknown>) {
      await settle();
      const waiting = [];
      let askedAt = performance.now();
      meter.gate = () => new Promise((open) => (waiting.push(open), askedAt = performance.now()));
      let isDone = false;
      const working = work().finally(() => isDone = true);
      working.catch(() => {});
      let trips = 0;
      for (let quietTurns = 0; !isDone; await sleep(1), await nextTurn()) {
        if (fetching > 0) askedAt = performance.now();
        // Turns are counted too, since a busy machine can stop the process for longer than this.
        quietTurns = performance.now() - askedAt < QUIET_MS ? 0 : quietTurns + 1;
        if (waiting.length === 0 || quietTurns < 5) continue;
        trips++;
        askedAt = performance.now();
        for (const open of waiting.splice(0)) open();
      }
      meter.gate = undefined;
      for (const open of waiting.splice(0)) open();
      await working;
      return trips;
    },
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}
