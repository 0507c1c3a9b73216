import assert from "node:assert/strict";
import { Webhook } from "standardwebhooks";
import { OUTBOX } from "../../../lib/audit/outbox.ts";
import { MINUTE, SECOND } from "../../../lib/base/clock.ts";
import { loadSettings } from "../../../lib/base/config/mod.ts";
import { startAuditWebhook } from "../../../wiring/instance/audit_webhook.ts";
import { openTestCore } from "../../support/core.ts";
import { startGateway } from "../../support/gateway.ts";
import { register } from "../../support/oauth_client.ts";
import { assertMistake, ENV, mistakes } from "../base/config/settings.ts";

const SECRET = `whsec_${btoa("a signing key of 32 bytes length")}`;
const call = (traceId) => ({ traceId: String(traceId), action: "tools/call", outcome: "success" });

function startReceiver() {
  const receiver = {
    got: [] as { path: string; headers: Record<string, string>; body: string }[],
    answer: (_body: string): Response | Promise<Response> => new Response(null, { status: 204 }),
  };
  // On Deno 2.5, shutdown() can wait for ever after many requests at once.
  const stop = new AbortController();
  const options = { hostname: "127.0.0.1", port: 0, signal: stop.signal, onListen() {} };
  const server = Deno.serve(options, async (request) => {
    const body = await request.text();
    const headers = Object.fromEntries(request.headers);
    receiver.got.push({ path: new URL(request.url).pathname, headers, body });
    return await receiver.answer(body);
  });
  return Object.assign(receiver, {
    config: {
      audit: { webhook: { url: `http://127.0.0.1:${server.addr.port}/hook`, secret: SECRET } },
    },
    [Symbol.asyncDispose]: () => (stop.abort(), server.finished),
  });
}

function delivering(core) {
  return { [Symbol.dispose]: startAuditWebhook(core) };
}

async function until(condition: () => unknown, step = () => {}) {
  for (let tries = 0; !await condition(); tries++) {
    assert.ok(tries < 2000, `Never true: ${condition}`);
    step();
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
}

const queued = ({ store }) => Array.fromAsync(store.scan(OUTBOX));
const drained = (core) => async () => (await queued(core)).length === 0;

Deno.test("a gateway's events arrive signed, as the reference library verifies", async () => {
  await using receiver = startReceiver();
  await using gateway = await startGateway({ config: receiver.config });
  await register(gateway, { client_name: "Café ☕" });
  await until(() => receiver.got.length > 0);
  const [{ body, headers }] = receiver.got;
  const event = JSON.parse(gateway.stdout[0]);
  assert.deepEqual(new Webhook(SECRET).verify(body, headers), {
    type: "audit.events",
    timestamp: event.time,
    data: { events: [event] },
  });
  assert.throws(() => new Webhook(SECRET).verify(body.replace("success", "refused"), headers));
});

Deno.test("a message outlives refusals, redirects and a restart, under one id", async () => {
  await using receiver = startReceiver();
  await using core = await openTestCore({ config: receiver.config });
  const statuses = [500, 307, 410];
  receiver.answer = () =>
    new Response(null, { status: statuses.shift() ?? 500, headers: { location: "/moved" } });
  const tick = () => core.clock.advance(SECOND);
  {
    await using first = await openTestCore(core.shared);
    using _ = delivering(first);
    first.audit.record(call("a"));
    await until(() => receiver.got.length >= 4, tick);
    assert.match(first.stderr.join(), /audit webhook is failing.*answered 500/);
  }
  receiver.answer = () => new Response();
  using _ = delivering(core);
  await until(drained(core), tick);
  assert.ok(receiver.got.length >= 5);
  const sent = receiver.got.map(({ path, headers, body }) => path + headers["webhook-id"] + body);
  assert.equal(new Set(sent).size, 1);
  const times = receiver.got.map(({ headers }) => Number(headers["webhook-timestamp"]));
  assert.ok(times[3] - times[2] >= 3, `The third wait is about four seconds: ${times}`);
});

Deno.test("a dead receiver is tried less and less, however long the queue", async () => {
  await using receiver = startReceiver();
  let attempts = 0;
  let isDead = true;
  await using core = await openTestCore({
    config: receiver.config,
    fetch: (url, init) =>
      isDead ? Promise.reject(new TypeError(`refused ${++attempts}`)) : fetch(url, init),
  });
  for (let id = 0; id < 100; id++) {
    core.audit.record(call(id));
    await core.audit.flush();
  }
  using _ = delivering(core);
  const end = core.clock.now() + MINUTE;
  await until(() => core.clock.now() > end, () => core.clock.advance(SECOND));
  assert.ok(attempts > 0 && attempts <= 8 * 7, `${attempts} attempts`);
  isDead = false;
  await until(drained(core), () => core.clock.advance(SECOND));
  assert.equal(new Set(receiver.got.map(({ body }) => body)).size, 100);
});

Deno.test("racing instances send each message once", async () => {
  await using receiver = startReceiver();
  await using core = await openTestCore({ config: receiver.config });
  await using other = await openTestCore(core.shared);
  for (let id = 0; id < 30; id++) {
    core.audit.record(call(id));
    await core.audit.flush();
  }
  assert.equal(receiver.got.length, 0);
  using _one = delivering(core), _two = delivering(other);
  await until(drained(core));
  assert.equal(receiver.got.length, 30);
  assert.equal(new Set(receiver.got.map(({ body }) => body)).size, 30);
});

Deno.test("the lease of an instance that died runs out", async () => {
  await using receiver = startReceiver();
  await using core = await openTestCore({ config: receiver.config });
  core.audit.record(call("a"));
  await core.audit.flush();
  const [message] = await queued(core);
  assert.ok(await core.outbox.lease(message, MINUTE));
  assert.equal(await core.outbox.lease(message, MINUTE), undefined);
  assert.deepEqual((await core.outbox.due(8)).messages, []);
  core.clock.advance(MINUTE);
  using _ = delivering(core);
  await until(() => receiver.got.length === 1);
});

Deno.test("a message that is always refused blocks no other", async () => {
  await using receiver = startReceiver();
  receiver.answer = (body) => new Response(null, { status: body.includes("poison") ? 400 : 200 });
  await using core = await openTestCore({ config: receiver.config });
  using _ = delivering(core);
  core.audit.record(call("poison"));
  await until(() => receiver.got.length > 0);
  core.audit.record(call("sound"));
  await until(
    () => receiver.got.some(({ body }) => body.includes("sound")),
    () => core.clock.advance(SECOND),
  );
});

Deno.test("a commit that is repeated queues one message", async () => {
  await using receiver = startReceiver();
  await using core = await openTestCore({ config: receiver.config });
  core.audit.record(call("a"));
  core.faults.commits = "unanswered";
  await assert.rejects(core.audit.flush());
  core.faults.commits = undefined;
  core.clock.advance(SECOND);
  await core.audit.flush();
  assert.equal((await queued(core)).length, 1);
});

Deno.test("a malformed secret in the file or the environment stops the start", async () => {
  const config = (secret) => ({
    mcpServers: {},
    audit: { webhook: { url: "https://siem.example.com", secret } },
  });
  const refusal = /^audit\.webhook\.secret: must be "whsec_" and then 16 or more bytes in base64/;
  for (const secret of ["plain words", `whsec_${btoa("short")}`, SECRET.slice(6)]) {
    await assertMistake(refusal, config(secret));
    await assertMistake(refusal, config("${env:UNSET|env:HOOK}"), { HOOK: secret });
    assert.ok(!(await mistakes(config(secret)))[0].includes(secret));
  }
  await assertMistake(/HOOK, which is not set/, config("${env:HOOK}"));
  await assertMistake(/no closing/, config("${env:HOOK"));
  await loadSettings({ ...ENV, HOOK: SECRET.slice(6) }, config("whsec_${env:HOOK}"));
});

Deno.test("a store's malformed secret is named in the log but not shown, and events wait", async () => {
  await using receiver = startReceiver();
  await using core = await openTestCore({ config: receiver.config });
  core.audit.record(call("a"));
  await core.audit.flush();
  using _ = delivering({ ...core, secrets: { resolve: () => Promise.resolve("plain words") } });
  await until(() => core.stderr.length > 0);
  assert.match(core.stderr.join(), /audit\.webhook\.secret must be/);
  assert.doesNotMatch(core.stderr.join(), /plain words/);
  assert.deepEqual([receiver.got.length, (await queued(core)).length], [0, 1]);
});

Deno.test("with no webhook, nothing is queued and nothing polls", async () => {
  await using core = await openTestCore();
  using _ = delivering(core);
  core.audit.record(call("a"));
  core.clock.advance(SECOND);
  await core.background.idle();
  await core.rollUps.flush();
  assert.deepEqual([await queued(core), core.clock.pendingTimers], [[], 0]);
});

Deno.test("the log names a dead receiver without its path", async () => {
  await using receiver = startReceiver();
  await using core = await openTestCore({ config: receiver.config });
  core.audit.record(call("a"));
  await core.audit.flush();
  const fetch = (url) => Promise.reject(new TypeError(`error sending request for url (${url})`));
  using _ = delivering({ ...core, fetch });
  await until(() => core.stderr.length > 0);
  assert.match(core.stderr.join(), /for url \(http:..127\.0\.0\.1:\d+\)/);
});
