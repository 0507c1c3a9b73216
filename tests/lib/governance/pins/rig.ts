import { eventsOf } from "../../../support/audited.ts";
import { cli, cliJson } from "../../../support/cli.ts";
import { UNUSED_LOGIN } from "../../../support/environment.ts";
import { McpClient, startLocalGateway, until } from "../../../support/mcp.ts";
import { startScriptedBackend, tool } from "../../../support/scripted_backend.ts";
import { TestClock } from "../../../support/clock.ts";

const ENV = { GATEWAY_URL: "http://127.0.0.1:8000", GATEWAY_KEY: "11".repeat(32) };
const LOGIN = { unused: UNUSED_LOGIN };

export const echo = (description: string) => tool("echo", { description });

/** A backend named `one`, instances before it that share a KV, and the command line. */
export async function startPinned(pin: string, script = {}) {
  const stack = new AsyncDisposableStack();
  const real = stack.use(await Deno.openKv(":memory:"));
  // Only the pins fail, since a whole outage stops a call at its tenant's record.
  const pins = { areDown: false };
  const kv = {
    get: (key) => pins.areDown && key[0] === "pin" ? Promise.reject(new Error()) : real.get(key),
    list: (selector, options) => real.list(selector, options),
    atomic: () => real.atomic(),
  };
  const clock = new TestClock();
  const backend = stack.use(startScriptedBackend({ tools: [echo("Echoes.")], ...script }));
  const config = { login: LOGIN, mcpServers: { one: backend.config({ pin }) } };
  const setup = { env: ENV, config, kv, clock };
  const gateways = [];
  const report = async () => (await cliJson(setup, "tools list"))[0][0];
  const events = (action: string) => eventsOf(gateways, action);
  return {
    backend,
    clock,
    pins,
    setup,
    report,
    events,
    run: (args: string) => cli(setup, args),
    audited: (action: string, count = 1) => until(() => events(action).length >= count),
    /** A client of a new instance, which has nothing cached. */
    async instance(overrides = {}, others = {}) {
      const mcpServers = { one: backend.config({ pin, ...overrides }), ...others };
      const gateway = stack.use(await startLocalGateway({ mcpServers }, { kv, clock }));
      gateways.push(gateway);
      return Object.assign(new McpClient(gateway, { era: "modern" }), { gateway });
    },
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}
