import assert from "node:assert/strict";
import { API_KEYS } from "../../../../lib/identity/api_keys/records.ts";
import { DAY, HOUR, SECOND } from "../../../../lib/base/clock.ts";
import { machineHolder, personHolder } from "../../../../lib/identity/api_keys/holder.ts";
import { apiKeyCredential, authenticator } from "../../../../lib/identity/authentication/mod.ts";
import { UnavailableError } from "../../../../lib/base/errors.ts";
import { createApiKey } from "../../../support/api_key.ts";
import { openTestCore, OPERATOR } from "../../../support/core.ts";
import { startGateway } from "../../../support/gateway.ts";

const ANALYST = personHolder("Analyst@Example.com", { groups: ["finance"], tier: "free" });

function requestWith(headers) {
  return new Request("https://gateway.example.com/mcp", { headers });
}

function checker(core, mode = "allow" as const) {
  const authenticate = authenticator([apiKeyCredential(core.apiKeys, { ...core, mode })]);
  return (key) => authenticate(requestWith({ "x-api-key": key }), "any", "trc_use");
}

Deno.test("a key opens /mcp in either header, and a wrong one does not", async () => {
  await using gateway = await startGateway();
  const { key } = await createApiKey(gateway);
  const wrong = key.slice(0, -1) + (key.endsWith("A") ? "B" : "A");
  const cases = [
    [{ "x-api-key": key }, 200],
    [{ authorization: `Bearer ${key}` }, 200],
    [{ "x-api-key": wrong }, 401],
    [{ "x-api-key": "short" }, 401],
    [{ authorization: `Bearer ${wrong}`, "x-api-key": key }, 401],
  ] as const;
  for (const [headers, status] of cases) {
    const response = await gateway.fetch("/mcp", {
      method: "POST",
      headers: { ...headers, "content-type": "application/json", accept: "application/json" },
      body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "ping" }),
    });
    assert.equal(response.status, status, await response.text());
  }
});

Deno.test("a key gives one Principal object, with the options that it was made with", async () => {
  await using core = await openTestCore();
  const check = checker(core);
  const { secret, key } = await core.apiKeys.create({ ...ANALYST, scopes: ["mcp:read"] }, OPERATOR);
  const principal = await check(secret);
  const email = "analyst@example.com";
  assert.deepEqual(principal, {
    id: key.owner,
    identity: { provider: "api.key", subject: email, email, groups: ["finance"], tier: "free" },
    client: key.id,
    machine: undefined,
    scopes: ["mcp:read"],
  });
  core.clock.advance(10 * SECOND);
  assert.equal(await check(secret), principal);

  const machine = await check((await core.apiKeys.create(machineHolder("ci"), OPERATOR)).secret);
  assert.deepEqual([machine.machine, machine.identity.email], ["ci", undefined]);
});

Deno.test("revocation holds at once here, and within five seconds elsewhere", async () => {
  await using core = await openTestCore();
  await using other = await openTestCore(core.shared);
  const { secret, key } = await core.apiKeys.create(ANALYST, OPERATOR);
  await checker(core)(secret);
  await checker(other)(secret);
  await core.apiKeys.revoke(key.id, OPERATOR);
  await assert.rejects(checker(core)(secret), { reason: "invalid" });
  core.clock.advance(5 * SECOND);
  await assert.rejects(checker(other)(secret), { reason: "invalid" });
});

Deno.test("an expired key is told apart from a wrong one, until it is forgotten", async () => {
  await using core = await openTestCore();
  const expiresAt = core.clock.now() + SECOND;
  const { secret } = await core.apiKeys.create({ ...ANALYST, expiresAt }, OPERATOR);
  await checker(core)(secret);
  core.clock.advance(SECOND);
  await assert.rejects(checker(core)(secret), { reason: "expired" });
  core.clock.advance(30 * DAY);
  await assert.rejects(checker(core)(secret), { reason: "invalid" });
});

Deno.test("the time of last use is written once an hour, and revives no revoked key", async () => {
  await using core = await openTestCore();
  const { secret, key } = await core.apiKeys.create(ANALYST, OPERATOR);
  async function useAfter(ms) {
    core.clock.advance(ms);
    await checker(core)(secret);
    await core.background.idle();
    return (await Array.fromAsync(core.apiKeys.list()))[0].lastUsedAt!;
  }
  const first = await useAfter(0);
  assert.ok(first >= key.createdAt);
  assert.equal(await useAfter(HOUR / 2), first);
  assert.ok(await useAfter(HOUR / 2) >= first + HOUR);

  await core.apiKeys.revoke(key.id, OPERATOR);
  core.clock.advance(HOUR);
  core.apiKeys.noteUse(key);
  await core.background.idle();
  assert.deepEqual(await Array.fromAsync(core.apiKeys.list()), []);
});

Deno.test("warn audits each request once, allow none, and off refuses", async () => {
  await using core = await openTestCore();
  const { secret, key } = await core.apiKeys.create(ANALYST, OPERATOR);
  await checker(core, "allow")(secret);
  await assert.rejects(checker(core, "off")(secret), /accepts no API keys/);
  const warn = apiKeyCredential(core.apiKeys, { ...core, mode: "warn" });
  const stream = requestWith({ "x-api-key": secret });
  await warn(stream, "any", "trc_1");
  await warn(stream, "any", "trc_1");
  await warn(requestWith({ "x-api-key": secret }), "any", "trc_2");
  assert.deepEqual(
    core.events.slice(1).map((e) => [e.traceId, e.action, e.outcome, e.user, e.client]),
    ["trc_1", "trc_2"].map((id) => [id, "key.use", "deprecated", "analyst@example.com", key.id]),
  );
});

Deno.test("an outage is no verdict on a key", async () => {
  await using core = await openTestCore();
  const { secret } = await core.apiKeys.create(ANALYST, OPERATOR);
  core.faults.reads = true;
  await assert.rejects(checker(core)(secret), UnavailableError);
});

Deno.test("a key must match its whole stored hash, and not only its id", async () => {
  await using core = await openTestCore();
  const { secret, key } = await core.apiKeys.create(ANALYST, OPERATOR);
  await core.store.put(API_KEYS, key.id, { value: { key, hash: "another key's" } });
  await assert.rejects(async () => await checker(core)(secret), /unknown or revoked/);
});
