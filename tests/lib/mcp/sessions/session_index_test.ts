import assert from "node:assert/strict";
import { MINUTE } from "../../../../lib/base/clock.ts";
import { Sessions } from "../../../../lib/mcp/sessions/sessions.ts";
import { beforeCommitTo } from "../../../support/commits.ts";
import { startGoverned } from "../../../support/governed.ts";
import { connect, until } from "../../../support/mcp.ts";
import { startRelay } from "../../../support/relay.ts";
import { openTestStore } from "../../../support/store.ts";

const rowsOf = async (kv, table) => (await Array.fromAsync(kv.list({ prefix: [table] }))).length;
const statusOf = async (client) => (await client.request("ping")).status;

Deno.test("a principal's oldest session gives way, with its backend session, and nobody else's", async () => {
  await using rig = await startGoverned({ defaultTier: "pro", limits: { sessions: 2 } });
  const open = async ({ token }) => await connect(rig.gateway, { token });
  const other = await open(await rig.caller({ email: "other@example.com" }));
  const caller = await rig.caller();
  const clients = [];
  for (let count = 0; count < 5; count++) clients.push(await open(caller));
  await until(async () => await rowsOf(rig.gateway.kv, "session") === 3);
  await until(() => rig.backend.sessions.size === 3);
  assert.deepEqual(await Promise.all([other, ...clients].map(statusOf)), [
    200,
    404,
    404,
    404,
    200,
    200,
  ]);
});

Deno.test("a session in use outlasts newer ones, and one that was ended takes no room", async () => {
  await using relay = await startRelay({}, { limits: { sessions: 3 } });
  const [used, listening] = [await relay.connect(), await relay.connect()];
  for (let count = 0; count < 4; count++) await (await relay.connect()).end();
  const unused = await relay.connect();
  relay.clock.advance(MINUTE);
  await used.call("one_echo");
  await using _stream = await listening.listen();
  await relay.connect();
  await until(async () => await rowsOf(relay.gateway.kv, "session") === 3);
  assert.deepEqual(await Promise.all([used, listening, unused].map(statusOf)), [200, 200, 404]);
});

Deno.test("the limit holds for implicit sessions too, in a burst at two instances", async () => {
  await using relay = await startRelay({}, { limits: { sessions: 4 } });
  const gateways = [relay.gateway, await relay.another()];
  await Promise.all(
    Array.from({ length: 24 }, (_, n) =>
      connect(gateways[n % 2], {
        era: n % 3 ? "legacy" : "modern",
        capabilities: { experimental: { n } },
      })
        // It may be evicted before its handshake has ended.
        .catch(() => {})),
  );
  await until(async () => await rowsOf(relay.gateway.kv, "session") === 4);
  relay.clock.advance(MINUTE);
  await until(() => relay.backend.sessions.size <= 4);
});

async function openSessions() {
  const test = await openTestStore();
  const work = [];
  const sessions = new Sessions(test.store, {
    clock: test.clock,
    background: { run: (_purpose, promise) => work.push(promise) },
    limits: { sessions: 1000, sessionIdleSeconds: 3600, backendSessionIdleSeconds: 600 },
  });
  const close = () => Promise.all(work).finally(() => test.kv.close());
  return { kv: test.kv, sessions, [Symbol.asyncDispose]: close };
}

Deno.test("new sessions wait while their principal's index is far behind", async () => {
  await using test = await openSessions();
  const { sessions } = test;
  const stall = Promise.withResolvers();
  beforeCommitTo(test.kv, "session_index", () => stall.promise);
  for (let count = 0; count <= 100; count++) await sessions.open({ principalId: "ana" });
  const waiting = sessions.open({ principalId: "ana" });
  await sessions.open({ principalId: "ben" });
  const stored = await rowsOf(test.kv, "session");
  stall.resolve();
  await waiting;
  assert.deepEqual([stored, await rowsOf(test.kv, "session")], [102, 103]);
});

Deno.test("the key of an implicit session is not a session id", async () => {
  await using test = await openSessions();
  const { sessions } = test;
  const terms = { principalId: "ana", audience: "https://gateway.example/mcp" };
  await sessions.implicit("caller", terms);
  assert.equal(await sessions.resume("caller", terms), undefined);
});
