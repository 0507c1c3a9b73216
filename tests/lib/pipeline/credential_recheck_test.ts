import assert from "node:assert/strict";
import { CredentialError } from "../../../lib/identity/authentication/errors.ts";
import { HttpChannel } from "../../../lib/backends/transport/http_channel.ts";
import { HOUR, SECOND } from "../../../lib/base/clock.ts";
import { RecentReads } from "../../../lib/base/recent_reads.ts";
import { credentialRecheck } from "../../../lib/pipeline/credential_recheck.ts";
import { People } from "../../../lib/identity/people/people.ts";
import { TestClock } from "../../support/clock.ts";
import { beforeCommitTo } from "../../support/commits.ts";
import { callThrough, ENTRY_POINTS, startGoverned } from "../../support/governed.ts";
import { connect, McpClient, messagesOf, until } from "../../support/mcp.ts";
import { postForm, signIn } from "../../support/oauth_client.ts";
import { startPublicRelay } from "../../support/relay.ts";
import { text } from "../../support/scripted_backend.ts";
import { postSlowly } from "../../support/slow_body.ts";

const OPERATOR = { traceId: "test", user: "operator" };
const PAID = { name: "one_paid", arguments: {} };
const ROOTS = { capabilities: { roots: {} } };
const ASKING = { resultType: "input_required", inputRequests: { a: { method: "roots/list" } } };

/** Ways in which another instance ends a key's authority, with the refusal that each leads to. */
const ENDINGS = {
  "a revoked key": ["invalid_token", async ({ core }, { tenant }) => {
    for await (const { id } of core.apiKeys.list(tenant)) await core.apiKeys.revoke(id, OPERATOR);
  }],
  "an expired key": ["invalid_token", ({ clock }) => clock.advance(20 * SECOND)],
  "a suspended person": ["suspended", async ({ core }, { tenant }) => {
    const people = new People(core.store, core.clock);
    await people.setSuspended((await people.get(tenant)).identity, true);
  }],
  "a suspended tenant": [
    "suspended",
    ({ core }, { tenant }) => core.tenants.change(tenant, { suspended: true }),
  ],
};

async function end(rig, caller, ending = ENDINGS["a revoked key"][1]) {
  await ending(rig, caller);
  rig.clock.advance(5 * SECOND);
}

function assertRefusedUnpaid(rig, outcome) {
  const event = rig.events().at(-1);
  assert.deepEqual([event.outcome, event.tool, event.credits], [outcome, "paid", 0]);
}

for (const [name, [outcome, ending]] of Object.entries(ENDINGS)) {
  Deno.test(`${name} stops a request whose body was on its way`, async () => {
    const call = { jsonrpc: "2.0", id: 1, method: "tools/call", params: PAID };
    const posts = [["/mcp", call], ["/mcp", [call, call]], ["/api/tools/one_paid", {}]];
    for (const [path, body] of posts) {
      await using rig = await startGoverned();
      const caller = await rig.caller({ expiresAt: rig.clock.now() + 20 * SECOND });
      await caller.call("one_echo");
      await using post = await postSlowly(rig.gateway, path, JSON.stringify(body), {
        "authorization": `Bearer ${caller.token}`,
        "content-type": "application/json",
      });
      await end(rig, caller, ending);
      assert.equal(await post.finish(), outcome === "suspended" ? 403 : 401);
      assert.equal(rig.backend.received("tools/call").length, 1);
      assert.ok([...rig.events(), ...rig.events("request")].some((one) => one.outcome === outcome));
    }
  });

  Deno.test(`${name} stops a call that waited for a backend's new session`, async () => {
    for (const entryPoint of ENTRY_POINTS) {
      await using rig = await startGoverned();
      const caller = await rig.caller({ expiresAt: rig.clock.now() + 20 * SECOND });
      await callThrough(entryPoint, rig.gateway, caller.token, "one_echo");
      rig.backend.forgetSessions();
      rig.backend.script.on.initialize = () => end(rig, caller, ending);
      let ran = 0;
      rig.backend.script.on["tools/call"] = () => void ran++;
      const { refusal } = await callThrough(entryPoint, rig.gateway, caller.token, "one_paid");
      assert.deepEqual([refusal, ran], [outcome, 0], entryPoint);
      assertRefusedUnpaid(rig, outcome);
    }
  });
}

Deno.test("neither a list nor a call outlasts a revocation while it waits for a catalog", async () => {
  for (const method of ["tools/list", "tools/call"]) {
    await using rig = await startGoverned({ limits: { listSeconds: 60 } });
    const caller = await rig.caller();
    rig.backend.script.on["tools/list"] = () => end(rig, caller);
    const { status, headers } = await caller.request(method, PAID);
    assert.equal(status, 401);
    assert.match(headers.get("www-authenticate"), /error="invalid_token"/);
    assert.equal(rig.backend.received("tools/call").length, 0);
  }
});

Deno.test("a list that waited for a handshake is not asked for in a revoked key's name", async () => {
  await using rig = await startGoverned({ limits: { listSeconds: 60 } });
  const caller = await rig.caller();
  rig.backend.script.on.initialize = () => end(rig, caller);
  assert.equal((await caller.request("tools/list")).status, 401);
  assert.equal(rig.backend.received("tools/list").length, 0);
  assert.equal(rig.events("request").at(-1).outcome, "invalid_token");
});

Deno.test("the wait for a secret comes before the confirmation", async () => {
  const steps = [];
  const channel = new HttpChannel("one", {
    url: "http://127.0.0.1:1/mcp",
    headersFor: () => Promise.resolve().then(() => (steps.push("secret"), {})),
    transport: { send: () => void steps.push("send") },
  });
  const confirm = () => (steps.push("confirm"), Promise.reject(new Error("revoked")));
  await assert.rejects(channel.send({}, { method: "POST", confirm }), /^Error: revoked/);
  assert.deepEqual(steps, ["secret", "confirm"]);
});

for (const era of ["legacy", "modern"]) {
  Deno.test(`a ${era} backend gets no answer for a call whose key was revoked`, async () => {
    await using rig = await startGoverned({}, { script: { era } });
    const holder = { email: "ana@example.com" };
    const first = await rig.caller(holder);
    const [key] = await Array.fromAsync(rig.core.apiKeys.list(first.tenant));
    const second = await rig.caller(holder);
    rig.backend.script.on["tools/call"] = (call) =>
      era === "modern" ? ASKING : call.ask("roots/list").then(() => text("done"));
    const client = await connect(rig.gateway, { token: first.token, ...ROOTS });
    const messages = messagesOf(await client.send("tools/call", PAID));
    const { value: question } = await messages.next();
    await rig.core.apiKeys.revoke(key.id, OPERATOR);
    rig.clock.advance(5 * SECOND);
    assert.equal(await second.post({ id: question.id, result: { roots: [] } }), 202);
    const { error } = (await Array.fromAsync(messages)).pop();
    assert.equal(error.data.error, "invalid_token");
    assert.equal(rig.backend.received("tools/call").length, 1);
    assert.equal(rig.backend.received("response").length, 0);
    assertRefusedUnpaid(rig, "invalid_token");
  });
}

Deno.test("a held call goes on under a new token, though its first has expired", async () => {
  await using relay = await startPublicRelay(
    { on: { "tools/call": (call) => call.ask("roots/list").then(() => text("done")) } },
    { limits: { accessTokenSeconds: 60 } },
  );
  const tokens = await signIn(relay.gateway);
  const options = { era: "modern", ...ROOTS };
  const client = new McpClient(relay.gateway, { ...options, token: tokens.access_token });
  const call = { name: "one_echo" };
  const { requestState, inputRequests } = await client.result("tools/call", call);
  relay.clock.advance(61 * SECOND);
  const inputResponses = { [Object.keys(inputRequests)[0]]: { roots: [] } };
  const retry = { ...call, requestState, inputResponses };
  assert.equal((await client.request("tools/call", retry)).status, 401);
  const refreshed = await postForm(relay.gateway, "/token", {
    grant_type: "refresh_token",
    refresh_token: tokens.refresh_token,
    client_id: tokens.client.client_id,
  });
  client.options.token = (await refreshed.json()).access_token;
  assert.equal((await client.result("tools/call", retry)).content[0].text, "done");
});

Deno.test("a subscription that waited for a backend's session is not made", async () => {
  const script = {
    capabilities: { resources: { subscribe: true } },
    resources: [{ uri: "doc://a", name: "a" }],
  };
  await using rig = await startGoverned({}, { script });
  const caller = await rig.caller();
  const client = await connect(rig.gateway, { token: caller.token });
  await client.result("resources/read", { uri: "doc://a" });
  rig.backend.forgetSessions();
  rig.backend.script.on.initialize = () => end(rig, caller);
  rig.backend.script.on["resources/subscribe"] = () => assert.fail("It was forwarded");
  assert.equal((await client.request("resources/subscribe", { uri: "doc://a" })).status, 401);
  await until(() => rig.events("request").some(({ outcome }) => outcome === "invalid_token"));
});

/** A credential whose record is cached, as the gateway's are. `state` is what KV holds. */
function cachedCredential() {
  const clock = new TestClock();
  const state = { principal: { id: "ana", identity: { groups: ["ops"] } }, tenantMs: [] };
  const reads = new RecentReads(clock, 1);
  reads.set("token", state.principal);
  const admission = {
    principal: state.principal,
    endpoint: { origin: "https://gateway.example", path: "/mcp" },
    checkedAt: clock.now() - HOUR,
    authenticate: () => reads.get("token", () => Promise.resolve(state.principal)),
  };
  const tenants = {
    async of() {
      await Promise.resolve();
      clock.advance(state.tenantMs.shift() ?? 0);
      return { suspended: false };
    },
  };
  return { clock, state, confirm: credentialRecheck(admission, { tenants, clock }) };
}

Deno.test("the age of a cached record and a wait do not add up", async (t) => {
  const changed = { id: "ana", identity: { groups: [] } };

  await t.step("a wait after the check", async () => {
    const { clock, state, confirm } = cachedCredential();
    state.principal = changed;
    clock.advance(2500);
    await confirm();
    clock.advance(2500);
    await assert.rejects(async () => await confirm(), /has changed/);
  });

  await t.step("a slow read within the check", async () => {
    const { clock, state, confirm } = cachedCredential();
    Object.assign(state, { principal: changed, tenantMs: [2500] });
    clock.advance(2500);
    await assert.rejects(async () => await confirm(), /has changed/);
  });

  await t.step("a database that is always slow is an outage", async () => {
    const { state, confirm } = cachedCredential();
    state.tenantMs = [6000, 6000, 6000];
    await assert.rejects(async () => await confirm(), { name: "UnavailableError" });
  });
});

Deno.test("a clock that is set back does not make a confirmation last longer", async () => {
  const { clock, state, confirm } = cachedCredential();
  await confirm();
  clock.advance(-HOUR);
  state.tenantMs = [6000, 6000, 6000];
  await assert.rejects(async () => await confirm(), { name: "UnavailableError" });
});

Deno.test("a check that overlooked an expiry does not stand in for one that must not", async () => {
  const clock = new TestClock();
  const confirm = credentialRecheck({
    principal: { id: "ana" },
    endpoint: { origin: "https://gateway.example", path: "/mcp" },
    checkedAt: clock.now() - HOUR,
    authenticate: () => Promise.reject(new CredentialError("expired", "The token has expired")),
  }, { tenants: { of: () => ({ suspended: false }) }, clock });
  await confirm({ mayHaveExpired: true });
  await assert.rejects(async () => await confirm(), /has expired/);
});

Deno.test("a subscription is not on record as allowed if its key ended meanwhile", async () => {
  const capabilities = { resources: { subscribe: true } };
  await using rig = await startGoverned({ limits: { listSeconds: 60 } }, {
    script: { capabilities, resources: [{ uri: "doc://a", name: "a" }] },
  });
  const caller = await rig.caller();
  const client = await connect(rig.gateway, { token: caller.token });
  rig.backend.script.on["resources/list"] = () => end(rig, caller);
  assert.equal((await client.request("resources/subscribe", { uri: "doc://a" })).status, 401);
  const outcomes = rig.events("resources/subscribe").map(({ outcome }) => outcome);
  assert.deepEqual(outcomes, ["invalid_token"]);
});

Deno.test("a retry whose key is revoked while its state is spent does not resume a held call", async () => {
  const on = { "tools/call": (call) => call.ask("roots/list").then(() => text("done")) };
  await using rig = await startGoverned({}, { script: { on } });
  const options = { era: "modern", ...ROOTS };
  const caller = await rig.caller({}, options);
  const call = { name: "one_echo" };
  const { requestState, inputRequests } = await caller.result("tools/call", call);
  beforeCommitTo(
    rig.gateway.kv,
    "request_state_spent",
    () => end(rig, caller),
  );
  const inputResponses = { [Object.keys(inputRequests)[0]]: { roots: [] } };
  const { status } = await caller.request("tools/call", { ...call, requestState, inputResponses });
  assert.equal(status, 401);
  assert.equal(rig.backend.received("response").length, 0);
});
