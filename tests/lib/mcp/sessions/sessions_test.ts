import assert from "node:assert/strict";
import { DAY, MINUTE } from "../../../../lib/base/clock.ts";
import { watchBackground } from "../../../support/background.ts";
import { TestClock } from "../../../support/clock.ts";
import { beforeCommitTo } from "../../../support/commits.ts";
import { startGateway } from "../../../support/gateway.ts";
import { connect, ERAS, McpClient, startLocalGateway, until } from "../../../support/mcp.ts";
import { signIn } from "../../../support/oauth_client.ts";
import { startScriptedRelay } from "../../../support/scripted_relay.ts";
import { startScriptedBackend, text } from "../../../support/scripted_backend.ts";

/** A backend whose tool says in which of its sessions it ran. */
const telling = () => ({ on: { "tools/call": ({ sessionId }) => text(sessionId) } });
const sessionOf = async (client) => (await client.call("a_echo")).content[0].text;
const rowsOf = async (kv, table) => (await Array.fromAsync(kv.list({ prefix: [table] }))).length;

/** A session's use and first pins are written in the background, so `pass` waits for that first. */
async function startIdlingRelay() {
  const stack = new AsyncDisposableStack();
  const background = stack.use(watchBackground());
  const relay = stack.use(await startScriptedRelay({ a: telling() }));
  return {
    ...relay,
    pass: async (ms) => (await background.idle(), relay.clock.advance(ms)),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

Deno.test("two people at one backend", async (t) => {
  await using a = startScriptedBackend(telling());
  await using gateway = await startGateway({ config: { mcpServers: { a: a.config() } } });
  const users = ["analyst", "ops"];
  const tokens = [];
  for (const user of users) tokens.push((await signIn(gateway, user)).access_token);

  await t.step("a session is its owner's alone, and to others unknown", async () => {
    const owner = await connect(gateway, { token: tokens[0] });
    for (const sessionId of [owner.options.sessionId, "never-issued"]) {
      const other = new McpClient(gateway, { token: tokens[1], sessionId });
      assert.equal((await other.request("tools/call", { name: "a_echo" })).status, 404);
      await using stream = await other.listen();
      assert.equal(stream.response.status, 404);
      assert.equal(await other.end(), 404);
    }
    await owner.call("a_echo");
  });

  const ways = {
    "in sessions": (token) => connect(gateway, { token }),
    "with no session id": (token) => new McpClient(gateway, { token }),
    "in the modern era": (token) => connect(gateway, { token, era: "modern" }),
  };
  for (const [way, open] of Object.entries(ways)) {
    await t.step(`their ids, progress and backend sessions never meet: ${way}`, async () => {
      const calls = [];
      a.script.on["tools/call"] = async (call) => {
        calls.push(call);
        await until(() => calls.length === 2);
        for (const { params } of calls) {
          const { progressToken } = params._meta;
          call.notify("notifications/progress", { progressToken, progress: calls.indexOf(call) });
        }
        return text(call.headers.get("x-forwarded-user"));
      };
      const params = { name: "a_echo", _meta: { progressToken: 1 } };

      const replies = await Promise.all(
        tokens.map(async (token) => (await open(token)).request("tools/call", params, { id: 1 })),
      );

      for (const [index, { id, result, messages }] of replies.entries()) {
        const user = users[index];
        const progress = calls.findIndex(({ headers }) => headers.get("x-forwarded-user") === user);
        assert.deepEqual([id, result.content[0].text], [1, user]);
        assert.deepEqual(messages.map(({ params }) => params), [{ progressToken: 1, progress }]);
      }
      assert.notEqual(calls[0].sessionId, calls[1].sessionId);
      assert.notEqual(calls[0].message.id, calls[1].message.id);
    });
  }
});

Deno.test("each session has one backend session, whichever instance serves it", async () => {
  await using relay = await startScriptedRelay({ a: telling() });
  const [one, two] = [await connect(relay.gateway), await connect(relay.gateway)];

  assert.equal(await sessionOf(one), await sessionOf(one.at(await relay.addInstance())));
  assert.notEqual(await sessionOf(one), await sessionOf(two));
  assert.equal(relay.backends.a.received("initialize").length, 2);
});

Deno.test("instances that race to open a backend session keep one, and close the other", async () => {
  await using relay = await startScriptedRelay({ a: telling() });
  const { a } = relay.backends;
  a.script.on.initialize = async () =>
    void await until(() => a.received("initialize").length === 2);
  const clients = [new McpClient(relay.gateway), new McpClient(await relay.addInstance())];

  const [first, second] = await Promise.all(clients.map(sessionOf));

  assert.equal(first, second);
  await until(() => a.sessions.size === 1);
});

Deno.test("a request during the removal of a forgotten backend session does not bring it back", async () => {
  let beforeNextPost;
  async function fetch(url, init) {
    if (init.method === "POST" && beforeNextPost) await beforeNextPost();
    return globalThis.fetch(url, init);
  }
  using background = watchBackground();
  await using relay = await startScriptedRelay({ a: telling() }, { fetch });
  const client = await connect(relay.gateway);
  const forgotten = await sessionOf(client);
  await background.idle();
  relay.backends.a.forgetSessions();

  let second;
  beforeCommitTo(relay.gateway.kv, "link", () =>
    new Promise<void>((hasSession) => {
      beforeNextPost = () => (beforeNextPost = undefined, hasSession(), first.catch(() => {}));
      second = sessionOf(client);
    }));
  const first = sessionOf(client);

  assert.notEqual(await first, forgotten);
  assert.equal(await second, await first);
});

Deno.test("DELETE closes the backend sessions, through any instance", async () => {
  await using relay = await startScriptedRelay({ a: {}, b: {} });
  const { a, b } = relay.backends;
  const client = await connect(relay.gateway);
  await using stream = await client.listen();

  assert.equal(await client.at(await relay.addInstance()).end(), 204);

  await until(() => a.sessions.size + b.sessions.size === 0);
  await stream.ended;
  assert.equal((await client.request("ping")).status, 404);
  assert.equal(a.sessions.size + b.sessions.size, 0);
  assert.equal(await rowsOf(relay.gateway.kv, "link"), 0);
});

const clients = {
  "a session": connect,
  "a client with no session id": (gateway) => new McpClient(gateway),
  "a modern client": (gateway) => connect(gateway, { era: "modern" }),
};
for (const [name, open] of Object.entries(clients)) {
  Deno.test(`${name} keeps its backend session until 30 idle minutes, then goes on`, async () => {
    await using relay = await startIdlingRelay();
    const client = await open(relay.gateway);
    const first = await sessionOf(client);
    for (let count = 0; count < 3; count++) {
      await relay.pass(29 * MINUTE);
      assert.equal(await sessionOf(client), first);
    }

    await relay.pass(31 * MINUTE);
    await until(() => relay.backends.a.sessions.size === 0);
    await until(async () => await rowsOf(relay.gateway.kv, "link_check") === 0);

    assert.notEqual(await sessionOf(client), first);
  });
}

Deno.test("a sweep that falls due during another one is not skipped", async () => {
  await using relay = await startIdlingRelay();
  const client = await connect(relay.gateway);
  await client.call("a_echo");
  await relay.pass(20 * MINUTE);
  await client.call("a_echo");

  // The first sweep finds the session in use, and it goes idle as that sweep puts off its check.
  const commit = beforeCommitTo(
    relay.gateway.kv,
    "link_check",
    () => relay.clock.advance(20 * MINUTE),
  );
  await relay.pass(11 * MINUTE);

  await until(() => commit.hasRun && relay.backends.a.sessions.size === 0);
});

Deno.test("another instance closes the idle backend sessions of one that is gone", async () => {
  using kv = await Deno.openKv(":memory:");
  await using a = startScriptedBackend();
  const config = { mcpServers: { a: a.config({ headers: { "X-Token": "secret" } }) } };
  {
    await using first = await startLocalGateway(config, { kv });
    await connect(first);
  }
  await using second = await startLocalGateway(config, { kv });
  assert.equal(a.sessions.size, 1);

  second.clock.advance(31 * MINUTE);

  await until(() => a.sessions.size === 0);
  assert.equal(a.received("DELETE")[0].headers.get("x-token"), "secret");
});

Deno.test("a backend session's id is not sent to a backend's new URL", async () => {
  using kv = await Deno.openKv(":memory:");
  await using before = await startScriptedRelay({ a: telling() }, { kv });
  await using after = await startScriptedRelay({ a: telling() }, { kv });
  const client = await connect(before.gateway);
  const old = await sessionOf(client);

  await sessionOf(client.at(after.gateway));

  assert.ok(after.backends.a.requests.every(({ sessionId }) => sessionId !== old));
});

Deno.test("an open stream alone keeps no backend session, and is fed again after a call", async () => {
  await using relay = await startIdlingRelay();
  const { a } = relay.backends;
  const client = await connect(relay.gateway);
  await client.toolNames();
  await using stream = await client.listen();
  await until(() => a.listeners.size);

  await relay.pass(31 * MINUTE);
  await until(() => a.sessions.size === 0);
  for (let count = 0; count < 5; count++) {
    await relay.pass(MINUTE);
    await new McpClient(relay.gateway).result("ping");
  }
  assert.equal(a.received("initialize").length, 1);

  await client.call("a_echo");
  await until(() => (relay.clock.advance(1000), a.listeners.size));
  // The call may have opened the backend's stream before the client's has been told to follow it.
  const method = "notifications/tools/list_changed";
  await until(() => (a.broadcast(method), stream.messages.some((one) => one.method === method)));
});

Deno.test("a session ends after 7 idle days, and use puts that off", async () => {
  await using relay = await startIdlingRelay();
  const client = await connect(relay.gateway);
  // A jump of the clock would time out a closing request that is under way.
  const idleFor = async (ms) => {
    await relay.pass(ms);
    await until(() => relay.backends.a.sessions.size === 0);
  };
  for (let count = 0; count < 2; count++) {
    await idleFor(7 * DAY - MINUTE);
    await client.call("a_echo");
  }

  await idleFor(7 * DAY + MINUTE);

  assert.equal((await client.request("ping")).status, 404);
});

for (const failures of [1, 4]) {
  Deno.test(`closing a backend session is tried at most four times: ${failures} fail`, async () => {
    let attempts = 0;
    const fetch = (url, init) =>
      init.method === "DELETE" && ++attempts <= failures
        ? Promise.reject(new TypeError("connection refused"))
        : globalThis.fetch(url, init);
    using kv = await Deno.openKv(":memory:");
    await using relay = await startScriptedRelay({ a: {} }, { fetch, kv });
    const waiting = () => rowsOf(kv, "link_unclosed");
    await (await connect(relay.gateway)).end();

    for (let count = 1; count <= Math.min(failures, 3); count++) {
      await until(async () => attempts === count && await waiting() === 1);
      relay.clock.advance(26 * MINUTE);
    }

    await until(() => attempts === Math.min(failures + 1, 4));
    await until(() => relay.backends.a.sessions.size === (failures === 1 ? 0 : 1));
    await relay.gateway[Symbol.asyncDispose]();
    assert.equal(await waiting(), 0);
  });
}

for (const era of ERAS) {
  for (const backendEra of ERAS) {
    Deno.test(`a ${era} client that hangs up on a ${backendEra} backend leaks nothing`, async () => {
      const clock = new TestClock();
      const on = { "tools/call": (call) => (call.progress(1), call.hang()) };
      {
        await using relay = await startScriptedRelay({ a: { era: backendEra, on } }, { clock });
        const { a } = relay.backends;
        const atRest = clock.pendingTimers;
        const client = await connect(relay.gateway, { era, capabilities: { elicitation: {} } });
        {
          await using _stream = await client.listen();
          const response = await client.send("tools/call", {
            name: "a_echo",
            _meta: { progressToken: 1 },
          });
          // A jump of the clock would time out a handshake, whose session nobody could then close.
          await until(() => a.listeners.size);
          await response.body.cancel();
        }

        await until(async () => {
          const { kv } = relay.gateway;
          // A session that has left both tables is being closed, and a jump would time that out.
          const isStored = await rowsOf(kv, "link") + await rowsOf(kv, "link_unclosed") > 0;
          if (isStored || a.sessions.size === 0) clock.advance(MINUTE);
          return a.openRequests + a.sessions.size === 0;
        });
        await until(() => clock.pendingTimers <= atRest);
      }
      await until(() => clock.pendingTimers === 0);
    });
  }
}
