import assert from "node:assert/strict";
import * as v2 from "@modelcontextprotocol/client";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { newBrowser } from "../support/browser.ts";
import { callThrough, startGoverned } from "../support/governed.ts";
import { ANALYST, expectJson, REDIRECT_URI, refresh, signIn } from "../support/oauth_client.ts";
import { MemoryOAuthProvider } from "../support/sdk_client.ts";

const INFO = { name: "step-up", version: "1" };
const CLIENTS = {
  v1: [() => new Client(INFO), StreamableHTTPClientTransport],
  v2: [
    () => new v2.Client(INFO, { versionNegotiation: { mode: { pin: "2026-07-28" } } }),
    v2.StreamableHTTPClientTransport,
  ],
};

for (const [version, [newClient, Transport]] of Object.entries(CLIENTS)) {
  Deno.test(`the official ${version} client steps up, though it has a refresh token`, async () => {
    await using world = await startGoverned({}, { access: {} });
    const { gateway } = world;
    const { client: registered, ...tokens } = await signIn(gateway, ANALYST, { scope: "mcp:read" });
    const authProvider = new MemoryOAuthProvider(REDIRECT_URI);
    authProvider.saveClientInformation({ ...registered, issuer: gateway.url });
    authProvider.saveTokens({ ...tokens, issuer: gateway.url });
    const transport = new Transport(new URL(`${gateway.url}/mcp`), { authProvider });
    const client = newClient();
    await client.connect(transport);
    try {
      const { tools } = await client.listTools();
      assert.ok(tools.length > 0 && tools.every(({ name }) => name !== "one_write"));
      await assert.rejects(client.callTool({ name: "one_write" }), /Unauthorized/);
      assert.match(authProvider.authorizationUrl.searchParams.get("scope"), /mcp:write/);
      // Until the person has decided, the client can go on reading.
      await client.callTool({ name: "one_echo" });
      const callback = await newBrowser(gateway).authorize(authProvider.authorizationUrl, ANALYST);
      await transport.finishAuth(
        version === "v1" ? authProvider.codeFrom(callback) : callback.searchParams,
      );
      assert.equal((await client.callTool({ name: "one_write" })).content[0].text, "write");
    } finally {
      await client.close();
    }
  });
}

Deno.test("only the refresh that follows a challenge at once is refused, and spends nothing", async () => {
  await using world = await startGoverned({}, { access: {} });
  const { gateway } = world;
  const tokens = await signIn(gateway, ANALYST, { scope: "mcp:read" });
  const challenge = () => callThrough("legacy", gateway, tokens.access_token, "one_write");
  assert.match((await challenge()).headers.get("www-authenticate"), /"insufficient_scope"/);
  assert.equal((await expectJson(await refresh(gateway, tokens), 400)).error, "consent_required");
  const next = await expectJson(await refresh(gateway, tokens), 200);
  await challenge();
  world.clock.advance(10_000);
  assert.equal(
    (await expectJson(await refresh(gateway, { ...tokens, ...next }), 200)).scope,
    "mcp:read",
  );
});
