import assert from "node:assert/strict";
import { loadSettings } from "../../lib/base/config/mod.ts";
import { personHolder } from "../../lib/identity/api_keys/holder.ts";
import { buildFromConfig } from "../../wiring/configured/mod.ts";
import { openInstance } from "../../wiring/instance/mod.ts";
import { OPERATOR } from "../support/core.ts";
import { startGovernedBackend } from "../support/governed.ts";

const ORIGIN = "https://gateway.example.com";
const env = { GATEWAY_URL: ORIGIN, GATEWAY_KEY: "11".repeat(32), GATEWAY_KV: ":memory:" };
const login = { corp: { type: "oidc", issuer: "https://id.example.com", clientId: "gateway" } };

Deno.test("one instance serves a second configuration, with the sessions of the first", async () => {
  await using backend = startGovernedBackend();
  const { one } = backend.mcpServers;
  const config = { login, mcpServers: { one } };
  let served = undefined;
  const instance = await openInstance({ env, config, stdout() {}, stderr() {} }, () => served);
  await using _ = { [Symbol.asyncDispose]: instance.close };
  const build = async (changes) =>
    buildFromConfig(
      await loadSettings(env, { ...config, ...changes }),
      instance,
      instance.relay.closing,
    );
  const { secret } = await instance.core.apiKeys.create(personHolder("a@example.com"), OPERATOR);
  const post = (method, params, headers = {}) =>
    served.fetch(
      new Request(`${ORIGIN}/mcp`, {
        method: "POST",
        headers: {
          "authorization": `Bearer ${secret}`,
          "content-type": "application/json",
          "accept": "application/json",
          ...headers,
        },
        body: JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }),
      }),
    );
  const metadataStatus = async () =>
    (await served.fetch(new Request(`${ORIGIN}/.well-known/oauth-protected-resource/mcp/team`)))
      .status;

  served = await build({});
  const { headers } = await post("initialize", {
    protocolVersion: "2025-06-18",
    capabilities: {},
    clientInfo: { name: "test", version: "1" },
  });
  const session = { "mcp-session-id": headers.get("mcp-session-id") };
  const toolNames = async () =>
    (await (await post("tools/list", {}, session)).json()).result.tools.map(({ name }) => name);
  assert.ok((await toolNames()).includes("one_write"));
  assert.equal(await metadataStatus(), 404);

  served = await build({
    mcpServers: { one, two: one },
    access: [{ emails: ["*"], allow: ["two.echo"] }],
    endpoints: { team: { tools: ["two.*"] } },
  });
  assert.deepEqual(await toolNames(), ["two_echo"]);
  assert.equal(await metadataStatus(), 200);
});
