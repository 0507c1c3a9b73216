import assert from "node:assert/strict";
import { startDemoBackends } from "../../examples/demo/backends.ts";
import { startGateway } from "../support/gateway.ts";
import { startGatewayProcess } from "../support/gateway_process.ts";
import { expectJson, refresh, revoke } from "../support/oauth_client.ts";
import { connectSdkClient, textOf } from "../support/sdk_client.ts";

Deno.test("the official client goes from a bare URL to revocation, across a restart", async (t) => {
  await using backends = startDemoBackends();
  await using gateway = await startGatewayProcess({
    config: { mcpServers: backends.mcpServers },
    access: { refreshTokens: true },
  });
  await using connection = await connectSdkClient(gateway);
  const { client, transport, authProvider } = connection;
  const registered = authProvider.clientInformation();

  await t.step("it has discovered the gateway, registered and signed in", () => {
    assert.equal(authProvider.authorizationUrl.origin, gateway.url);
    assert.equal(authProvider.authorizationUrl.searchParams.get("resource"), `${gateway.url}/mcp`);
    assert.ok(registered.client_id);
    assert.ok(transport.sessionId);
  });

  await t.step("one catalog holds the tools of both backends", async () => {
    const names = (await client.listTools()).tools.map(({ name }) => name);
    assert.ok(names.includes("everything_echo") && names.includes("notes_whoami"), `${names}`);
  });

  await t.step("a call reaches each backend, with the caller's identity", async () => {
    const echo = await client.callTool({ name: "everything_echo", arguments: { message: "hi" } });
    assert.equal(textOf(echo), "Echo: hi");
    const { structuredContent: caller } = await client.callTool({ name: "notes_whoami" });
    assert.equal(caller.email, "analyst@example.com");
    assert.deepEqual(caller.groups, ["finance-analyst"]);
    await client.callTool({ name: "notes_add", arguments: { text: "before the restart" } });
  });

  await t.step("progress comes through", async () => {
    const progress = [];
    const name = "everything_trigger-long-running-operation";
    await client.callTool({ name, arguments: { duration: 0.2, steps: 2 } }, undefined, {
      onprogress: (update) => progress.push(update.progress),
    });
    assert.equal(progress[0], 1);
  });

  await t.step("the token and the session outlive the process, even a killed one", async () => {
    const before = { session: transport.sessionId, token: authProvider.tokens().access_token };
    await gateway.restart("SIGKILL");
    const { structuredContent } = await client.callTool({ name: "notes_list" });
    assert.deepEqual(structuredContent, { notes: ["before the restart"] });
    const sum = await client.callTool({ name: "everything_get-sum", arguments: { a: 1, b: 2 } });
    assert.match(textOf(sum), /is 3/);
    assert.equal(transport.sessionId, before.session);
    assert.equal(authProvider.tokens().access_token, before.token);
  });

  await t.step("on a 401 it refreshes by itself, and goes on in the same session", async () => {
    const old = authProvider.tokens();
    authProvider.saveTokens({ ...old, access_token: "no-longer-valid" });
    const echo = await client.callTool({ name: "everything_echo", arguments: { message: "on" } });
    assert.equal(textOf(echo), "Echo: on");
    assert.notEqual(authProvider.tokens().access_token, old.access_token);
    assert.notEqual(authProvider.tokens().refresh_token, old.refresh_token);
  });

  await t.step("revocation ends both tokens, and sends the client back to sign in", async () => {
    const { refresh_token } = authProvider.tokens();
    const revoked = await revoke(gateway, registered, refresh_token);
    await revoked.body?.cancel();
    assert.equal(revoked.status, 200);

    const refused = await refresh(gateway, { client: registered, refresh_token });
    assert.equal((await expectJson(refused, 400)).error, "invalid_grant");
    authProvider.authorizationUrl = undefined;
    await assert.rejects(client.listTools(), /Unauthorized/);
    assert.equal(authProvider.authorizationUrl?.pathname, "/authorize");
  });
});

Deno.test("the origin alone is URL enough, and an expired token is refreshed", async () => {
  await using backends = startDemoBackends();
  await using gateway = await startGateway({ config: { mcpServers: backends.mcpServers } });
  await using connection = await connectSdkClient(gateway, { path: "", account: "ops" });
  const { access_token, expires_in } = connection.authProvider.tokens();

  gateway.clock.advance((expires_in + 1) * 1000);
  const { structuredContent } = await connection.client.callTool({ name: "notes_whoami" });

  assert.equal(structuredContent.email, "ops@example.com");
  assert.notEqual(connection.authProvider.tokens().access_token, access_token);
});

Deno.test("a group's name reaches the backend whole, whatever it holds", async () => {
  await using backends = startDemoBackends();
  await using gateway = await startGateway({ config: { mcpServers: backends.mcpServers } });
  const groups = ["CN=Finance,OU=Groups", "財務", "100%"];
  gateway.access.accounts.get("analyst").groups = groups;
  await using connection = await connectSdkClient(gateway);

  const { structuredContent } = await connection.client.callTool({ name: "notes_whoami" });

  assert.deepEqual(structuredContent.groups, groups);
});
