import assert from "node:assert/strict";
import { DAY } from "../../../lib/base/clock.ts";
import { startGateway } from "../../support/gateway.ts";
import { assertRefused } from "../../support/oauth_checks.ts";
import {
  ANALYST,
  authorize,
  expectJson,
  REDIRECT_URI,
  refresh,
  register,
  requestRegistration,
  signIn,
} from "../../support/oauth_client.ts";

const REAL_CLIENTS = {
  Claude: [
    "https://claude.ai/api/mcp/auth_callback",
    "https://claude.com/api/mcp/auth_callback",
    "https://mcp.claude.ai/oauth/callback",
  ],
  "Claude Code": ["http://localhost/callback", "http://127.0.0.1/callback"],
  ChatGPT: [
    "https://chatgpt.com/connector_platform_oauth_redirect",
    "https://chatgpt.com/connector/oauth/Ab_9-x",
  ],
  Cursor: [
    "cursor://anysphere.cursor-mcp/oauth/callback",
    "https://www.cursor.com/agents/mcp/oauth/callback",
    "http://localhost:8787/callback",
  ],
  "VS Code": [
    "https://vscode.dev/redirect",
    "https://insiders.vscode.dev/redirect",
    "http://127.0.0.1:33418/",
  ],
  "command-line clients": [
    "http://localhost:6274/oauth/callback/debug",
    "http://127.0.0.1:49152",
    "http://[::1]:7777/a/b?c=d%20e",
  ],
  "Copilot Studio": ["https://global.consent.azure-apim.net/redirect/cr1a2-5fmcp-5f0123"],
  "Cloudflare dashboard": [
    "https://one.dash.cloudflare.com/0a1b/one/access-controls/oauth-callback",
  ],
  "the operator's additions": [
    "https://client.example.com/callback",
    "https://ide.example.com/return/7",
  ],
};

const REFUSED_URIS = [
  "https://other.example/callback",
  "https://claude.ai.other.example/api/mcp/auth_callback",
  "https://claude.ai@other.example/api/mcp/auth_callback",
  "https://claude.ai/api/mcp/auth_callback/more",
  "https://claude.ai/api/mcp/auth_callback?next=https://other.example",
  "https://claude.ai:8443/api/mcp/auth_callback",
  "http://claude.ai/api/mcp/auth_callback",
  "https://chatgpt.com/connector/oauth/..",
  "https://chatgpt.com/connector/oauth/%2e%2e/%2e%2e/share",
  "https://chatgpt.com/connector/oauth/a/b",
  "https://mcp.claude.ai/a%2f..%2fb",
  "http://localhost.other.example/callback",
  "http://localhost\\@other.example/",
  "http://user@localhost/callback",
  "http://localhost/callback#fragment",
  "http://localhost/call\nback",
  `http://localhost/${"a".repeat(1024)}`,
  "cursor://other/oauth/callback",
  "javascript://localhost/%0aalert(1)",
  "/callback",
  "http:localhost/callback",
  "https:/127.0.0.1/callback",
];

Deno.test("registration", async (t) => {
  const redirectUris = ["https://client.example.com/callback", "https://ide.example.com/return/*"];
  await using gateway = await startGateway({ config: { redirectUris } });

  for (const [name, redirect_uris] of Object.entries(REAL_CLIENTS)) {
    await t.step(`${name}: each redirect URI gets a code`, async () => {
      const client = await register(gateway, { redirect_uris });
      for (const redirect_uri of redirect_uris) {
        const { callback } = await authorize(gateway, ANALYST, {
          client,
          params: { redirect_uri },
        });
        assert.ok(callback.href.startsWith(redirect_uri), callback.href);
      }
    });
  }

  await t.step("any other redirect URI is refused, even beside a good one", async () => {
    for (const uris of [[], ...REFUSED_URIS.map((uri) => [REDIRECT_URI, uri])]) {
      await assertRefused(
        requestRegistration(gateway, { redirect_uris: uris }),
        "invalid_redirect_uri",
      );
    }
  });

  await t.step("grant types are answered with what is supported", async () => {
    const others = [
      "urn:ietf:params:oauth:grant-type:jwt-bearer",
      "urn:ietf:params:oauth:grant-type:device_code",
    ];
    for (const grant_types of [["authorization_code"], ["authorization_code", ...others]]) {
      const client = await register(gateway, { grant_types });
      assert.deepEqual(client.grant_types, ["authorization_code", "refresh_token"]);
    }
  });

  await t.step("the default method is Basic, and none gets no secret", async () => {
    const client = await register(gateway, { token_endpoint_auth_method: undefined });
    assert.equal(client.token_endpoint_auth_method, "client_secret_basic");
    assert.match(client.client_secret, /^mcpgw_cs_/);
    assert.equal(client.client_secret_expires_at, 0);
    assert.equal("client_secret" in await register(gateway), false);
  });

  await t.step("empty and null fields are absent, and none comes back null", async () => {
    const client = await register(gateway, {
      scope: "",
      client_name: null,
      jwks: null,
      logo_uri: null,
      grant_types: null,
    });
    assert.ok(Object.values(client).every((value) => value !== null && value !== ""));
  });

  await t.step("metadata that cannot work is refused", async () => {
    const signed = { token_endpoint_auth_method: "private_key_jwt" };
    for (
      const metadata of [
        { grant_types: ["client_credentials"] },
        { response_types: ["token"] },
        { token_endpoint_auth_method: "tls_client_auth" },
        { client_name: 7 },
        signed,
        { ...signed, jwks: { keys: [{ kty: "oct", k: "c2VjcmV0" }] } },
        { ...signed, jwks: { keys: [{ kty: "EC" }] }, jwks_uri: "https://chatgpt.com/jwks" },
        { ...signed, jwks_uri: "https://internal.example/jwks" },
      ]
    ) await assertRefused(requestRegistration(gateway, metadata), "invalid_client_metadata");
    for (const body of ["", "{", "[]", "null"]) {
      await assertRefused(
        gateway.fetch("/oauth/register", { method: "POST", body }),
        "invalid_client_metadata",
      );
    }
  });

  await t.step("keys that are nested or large beyond reason are refused", async () => {
    const signed = { token_endpoint_auth_method: "private_key_jwt", redirect_uris: [REDIRECT_URI] };
    const template = JSON.stringify({ ...signed, jwks: { keys: [{ kty: "EC", x: "?" }] } });
    for (
      const [x, words] of [
        ["[".repeat(10_000) + "]".repeat(10_000), /nested deeper/],
        [`"${"€".repeat(6000)}"`, /too large/],
      ]
    ) {
      const body = template.replace('"?"', x);
      const pending = gateway.fetch("/register", { method: "POST", body });
      assert.match(await assertRefused(pending, "invalid_client_metadata"), words);
    }
  });

  await t.step("a body past the limit is refused by name", async () => {
    const pending = requestRegistration(gateway, { client_name: "x".repeat(66_000) });
    assert.match(await assertRefused(pending, "invalid_request", 413), /formBytes/);
  });

  await t.step("a client that was used lasts; one that never was is pruned", async () => {
    const unused = await register(gateway);
    const { client } = await signIn(gateway);
    gateway.clock.advance(400 * DAY);
    await signIn(gateway, ANALYST, { client });
    await assertRefused(
      refresh(gateway, { client: unused, refresh_token: "x" }),
      "invalid_client",
      401,
    );
  });

  await t.step("registrations from one IP address are limited", async () => {
    await gateway.restart({ config: { limits: { registrationsPerMinute: 2 } } });
    gateway.clock.startMinute();
    await register(gateway);
    await register(gateway);
    const response = await requestRegistration(gateway);
    assert.match((await expectJson(response, 429)).error_description, /registrationsPerMinute/);
    assert.ok(Number(response.headers.get("retry-after")) > 0);
    gateway.clock.startMinute();
    await register(gateway);
  });
});
