import assert from "node:assert/strict";
import { openBackend } from "../../../lib/backends/backend.ts";
import { callerOf } from "../../../lib/backends/caller.ts";
import { internalRequest } from "../../../lib/backends/internal_request.ts";
import { BackendSessionStore } from "../../../lib/backends/sessions/session_store.ts";
import { chooseTransport } from "../../../lib/backends/transport/choose_transport.ts";
import { Bus } from "../../../lib/base/bus/bus.ts";
import { silentExchange } from "../../../lib/mcp/exchange.ts";
import { Sessions } from "../../../lib/mcp/sessions/sessions.ts";
import { openTestCore } from "../../support/core.ts";
import { startLegacyBackend } from "../../support/era_backends.ts";
import { until } from "../../support/mcp.ts";

const principal = { id: "ana", identity: { subject: "ana", groups: [] } };
const caller = callerOf(
  internalRequest("https://gateway.example.com", { principal, traceId: "1" }),
  { era: "modern", capabilities: {} },
);

/** Gives a function that opens backends which share everything but their `closing` signal. */
function openerFor({ store, clock, background, settings: { config: { limits } } }) {
  const sessions = new Sessions(store, { clock, background, limits });
  const shared = {
    store,
    clock,
    background,
    limits,
    sessions,
    sessionStore: new BackendSessionStore(store, { clock, sessions }),
    bus: new Bus(store, { clock, background }),
    transport: chooseTransport({}, fetch),
    headersFor: () => Promise.resolve({}),
    credential: { headersFor: () => Promise.resolve({}) },
  };
  return async (name, { url }, own = {}) => {
    const closing = new AbortController();
    const services = { ...shared, ...own, closing: closing.signal };
    const backend = await openBackend(name, { type: "http", url }, services);
    return { backend, [Symbol.dispose]: () => closing.abort() };
  };
}

Deno.test("closing one backend ends its stream, and another keeps its own", async () => {
  await using core = await openTestCore();
  await using server = startLegacyBackend("shared");
  const open = openerFor(core);
  using one = await open("one", server.config);
  using other = await open("other", server.config);
  const received = [];
  const listenerFor = (name) => ({
    ...silentExchange(),
    uris: [],
    notify: () => void received.push(name),
  });
  const { ended } = await one.backend.watch(caller, listenerFor("one"));
  await other.backend.watch(caller, listenerFor("other"));

  one[Symbol.dispose]();
  await ended;
  server.toolsChanged();
  await until(() => received.length > 0);
  assert.deepEqual(received, ["other"]);
  await core.background.idle();
});

Deno.test("a credential without personal accounts is renewed after a 401, once", async () => {
  await using core = await openTestCore();
  const sent = [];
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    sent.push(request.headers.get("authorization"));
    return new Response(null, { status: 401 });
  });
  const credential = {
    headersFor: () => Promise.resolve({ authorization: "Bearer old" }),
    renew: () => Promise.resolve({ authorization: "Bearer new" }),
  };
  const url = `http://127.0.0.1:${server.addr.port}/mcp`;
  using opened = await openerFor(core)("one", { url }, { credential });
  await assert.rejects(opened.backend.describe(caller, new AbortController().signal), /HTTP 401/);
  // First server/discover, then initialize.
  assert.deepEqual(sent, ["Bearer old", "Bearer new", "Bearer old", "Bearer new"]);
});
