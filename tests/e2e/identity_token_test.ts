import assert from "node:assert/strict";
import { decodeJwt } from "jose";
import { startNotesBackend } from "../../examples/backend/server.ts";
import { createApiKey } from "../support/api_key.ts";
import { startGateway } from "../support/gateway.ts";
import { connect } from "../support/mcp.ts";
import { signIn } from "../support/oauth_client.ts";
import { startScriptedBackend } from "../support/scripted_backend.ts";

const tools = { "*": { risk: "READ_ONLY" } };

Deno.test("the example backend knows its callers by their tokens, and lets no other in", async () => {
  await using gateway = await startGateway();
  await using notes = startNotesBackend({ gateway: gateway.url });
  await using other = startScriptedBackend();
  const mcpServers = { notes: { url: notes.url, tools }, other: other.config() };
  await gateway.restart({ config: { mcpServers } });
  const as = async (account) =>
    await connect(gateway, { token: (await signIn(gateway, account)).access_token });
  const [analyst, ops] = [await as("analyst"), await as("ops")];

  await analyst.call("notes_add", { text: "mine" });
  assert.deepEqual((await analyst.call("notes_list")).structuredContent.notes, ["mine"]);
  assert.deepEqual((await ops.call("notes_list")).structuredContent.notes, []);
  assert.deepEqual((await ops.call("notes_whoami")).structuredContent, {
    user: "ops",
    email: "ops@example.com",
    groups: ["platform"],
  });

  await analyst.call("other_echo");
  const token = other.requests.at(-1).headers.get("x-gateway-identity");
  assert.equal(decodeJwt(token).aud, other.url);
  for (const headers of [{ "x-gateway-identity": token }, { "x-forwarded-user": "analyst" }]) {
    const response = await fetch(notes.url, { method: "POST", headers });
    assert.equal(response.status, 403, await response.text());
  }
});

Deno.test("no key is made at start-up, nor for a backend that has the header off", async () => {
  await using backend = startScriptedBackend();
  const off = backend.config({ identityHeaders: { token: false } });
  const on = backend.config({ identityHeaders: { token: "X-Caller" } });
  await using gateway = await startGateway({ config: { mcpServers: { off } } });
  const isMade = async () => (await gateway.kv.get(["signing_keys"])).value !== null;
  const jwks = async () => (await (await gateway.fetch("/.well-known/jwks.json")).json()).keys;
  const client = await connect(gateway, {
    era: "modern",
    token: (await createApiKey(gateway)).key,
  });
  await client.call("off_echo");
  assert.deepEqual(await jwks(), []);

  await gateway.restart({ config: { mcpServers: { off, on } } });
  await client.call("off_echo");
  assert.equal(await isMade(), false);
  await client.call("on_echo");
  assert.equal(await isMade(), true);
  assert.equal(decodeJwt(backend.requests.at(-1).headers.get("x-caller")).iss, gateway.url);
  assert.equal((await jwks()).length, 2);
});

Deno.test("too many groups are left out in so many words, and headers stay within common limits", async () => {
  await using backend = startScriptedBackend();
  await using gateway = await startGateway({ config: { mcpServers: { one: backend.config() } } });
  async function headersWith(count) {
    const groups = Array.from({ length: count }, () => crypto.randomUUID());
    gateway.access.accounts.get("ops").groups = groups;
    const token = (await signIn(gateway, "ops")).access_token;
    await (await connect(gateway, { token })).call("one_echo");
    const { headers } = backend.received("tools/call").at(-1);
    const lines = [...headers].map((pair) => pair.join(": "));
    assert.ok(lines.every(({ length }) => length < 8000) && lines.join("\r\n").length < 16_000);
    return { headers, groups, claims: decodeJwt(headers.get("x-gateway-identity")) };
  }

  const most = await headersWith(105);
  assert.deepEqual(most.claims.groups, most.groups);
  assert.equal(most.headers.get("x-forwarded-groups"), most.groups.join(","));
  assert.doesNotMatch(gateway.stderr.join(), /The groups of/);

  const { headers, claims } = await headersWith(400);
  assert.deepEqual([claims.groups, claims.groups_omitted], [undefined, 400]);
  assert.equal(headers.get("x-forwarded-groups"), null);
  assert.equal(headers.get("x-forwarded-groups-omitted"), "400");
  assert.match(gateway.stderr.join(), /The groups of usr_\S+ take more than 4096 bytes/);
});
