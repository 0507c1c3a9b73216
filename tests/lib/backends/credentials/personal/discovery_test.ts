import assert from "node:assert/strict";
import { systemClock } from "../../../../../lib/base/clock.ts";
import { addressGuard } from "../../../../../lib/backends/credentials/personal/address_guard.ts";
import { callbackUrlsOf } from "../../../../../lib/backends/credentials/personal/callback_urls.ts";
import { bearerParameters } from "../../../../../lib/backends/credentials/personal/challenge.ts";
import { OAuthClient } from "../../../../../lib/backends/credentials/personal/oauth_client.ts";
import { KeyRing } from "../../../../../lib/base/crypto/key_ring.ts";
import { Store } from "../../../../../lib/base/store/mod.ts";
import { assertMistake, withBackend } from "../../../base/config/settings.ts";

// Nothing here is dialled or looked up: `fetch` and the resolver are both stand-ins.

const BACKEND = "https://mcp.example.com/team/mcp";
const ISSUER = "https://id.example.com/tenant";
const PUBLIC = "203.0.113.7";
const resolve = (host) =>
  Promise.resolve(host.startsWith("inside.") ? [PUBLIC, "10.0.0.5"] : [PUBLIC]);

async function begin(
  { resource, server, auth, challenge = "Bearer", at = "/team/mcp", asked = [] } = {},
) {
  using kv = await Deno.openKv(":memory:");
  const documents = {
    [`https://mcp.example.com/.well-known/oauth-protected-resource${at}`]: {
      resource: BACKEND,
      authorization_servers: [ISSUER],
      scopes_supported: ["files"],
      ...resource,
    },
    [`${ISSUER}/.well-known/openid-configuration`]: {
      issuer: ISSUER,
      authorization_endpoint: `${ISSUER}/authorize`,
      token_endpoint: `${ISSUER}/token`,
      code_challenge_methods_supported: ["S256"],
      client_id_metadata_document_supported: true,
      ...server,
    },
  };
  const client = new OAuthClient({
    backend: "docs",
    config: { url: BACKEND, headers: {} },
    auth: { type: "oauth", ...auth },
    urls: callbackUrlsOf("https://gateway.example.com", "docs"),
    store: new Store(kv, { keys: new KeyRing([new Uint8Array(32)]), clock: systemClock }),
    clock: systemClock,
    resolve,
    fetch(url) {
      asked.push(url);
      const status = url === BACKEND ? 401 : documents[url] ? 200 : 404;
      return Promise.resolve(
        Response.json(documents[url] ?? {}, { status, headers: { "www-authenticate": challenge } }),
      );
    },
  });
  return new URL(await client.begin("person", [])).searchParams;
}

Deno.test("the well-known paths are tried in order, and the metadata document is the client", async () => {
  const asked = [];
  const query = await begin({ at: "", asked });
  assert.deepEqual(asked.slice(1), [
    "https://mcp.example.com/.well-known/oauth-protected-resource/team/mcp",
    "https://mcp.example.com/.well-known/oauth-protected-resource",
    "https://id.example.com/.well-known/oauth-authorization-server/tenant",
    "https://id.example.com/.well-known/openid-configuration/tenant",
    "https://id.example.com/tenant/.well-known/openid-configuration",
  ]);
  assert.equal(query.get("client_id"), "https://gateway.example.com/connect/docs/client.json");
  assert.deepEqual(["resource", "scope", "code_challenge_method"].map((name) => query.get(name)), [
    BACKEND,
    "files",
    "S256",
  ]);
});

Deno.test("configured scopes come before the challenge's, and a configured client first", async () => {
  const challenge = 'Bearer scope="a b"';
  assert.equal((await begin({ challenge })).get("scope"), "a b");
  const query = await begin({
    challenge,
    auth: { scopes: ["c"], clientId: "fixed", issuer: ISSUER },
  });
  assert.deepEqual([query.get("scope"), query.get("client_id")], ["c", "fixed"]);
});

Deno.test("unusable metadata is refused, and no internal address is asked", async () => {
  const noDocument = { client_id_metadata_document_supported: false };
  for (
    const [options, expected] of [
      [{ at: "/nowhere" }, /no protected resource metadata/],
      [{ resource: { resource: "https://mcp.example.com/te" } }, /another resource/],
      [{ resource: { resource: "https://other.example.com/team/mcp" } }, /another resource/],
      [{ resource: { authorization_servers: [] } }, /does not name an authorization server/],
      [{ auth: { issuer: "https://other.example.com" } }, /configured "issuer"/],
      [{ server: { issuer: "https://other.example.com" } }, /another issuer/],
      [{ server: { code_challenge_methods_supported: undefined } }, /PKCE/],
      [{ server: { authorization_endpoint: "javascript:void 0" } }, /no https URL/],
      [{ server: noDocument }, /takes no new clients/],
      [{ challenge: 'Bearer resource_metadata="https://inside.example.com/"' }, /internal address/],
      [{ resource: { authorization_servers: ["https://inside.example.com"] } }, /internal address/],
      [
        { server: { ...noDocument, registration_endpoint: "https://inside.example.com/" } },
        /internal address/,
      ],
    ]
  ) {
    const asked = [];
    await assert.rejects(begin({ ...options, asked }), expected);
    assert.ok(!asked.some((url) => url.includes("inside.")));
  }
});

Deno.test("a backend may name no host that is more internal than its own", async () => {
  const allows = (url, target, issuer) =>
    addressGuard({ url, issuer }, resolve)(target).then(() => true, () => false);
  for (
    const host of [
      "localhost",
      "127.1",
      "2130706433",
      "[::1]",
      "[::ffff:10.0.0.1]",
      "[fd00::1]",
      "[fe80::1]",
      "[2002:a00:1::]",
      "0.0.0.0",
      "10.1.2.3",
      "172.31.0.1",
      "192.168.0.1",
      "100.64.0.1",
      "169.254.1.1",
      "inside.example.com",
      "user@id.example.com",
    ]
  ) assert.equal(await allows(BACKEND, `https://${host}/`), false, host);
  assert.equal(await allows(BACKEND, "http://id.example.com/"), false);
  assert.ok(await allows(BACKEND, ISSUER) && await allows(BACKEND, "https://[2001:db8::1]/"));
  assert.ok(
    await allows(BACKEND, "https://inside.example.com/token", "https://inside.example.com"),
  );
  assert.ok(await allows("http://docs.internal/mcp", "https://inside.example.com/"));
  assert.equal(await allows("http://docs.internal/mcp", "https://localhost/"), false);
  assert.equal(await allows("http://localhost:1/mcp", "https://169.254.1.1/"), false);
  const failing = addressGuard({ url: BACKEND }, () => Promise.reject(new Error("no answer")));
  await assert.rejects(failing(ISSUER), { name: "UnavailableError" });
});

Deno.test("only the Bearer challenge's parameters are read", () => {
  const header =
    'Basic scope="no", bearer Error=insufficient_scope, note="scope=\\"x\\"", DPoP scope="no"';
  assert.deepEqual([...bearerParameters(header)], [["error", "insufficient_scope"], [
    "note",
    'scope="x"',
  ]]);
});

Deno.test("settings that cannot go with personal accounts are refused", async () => {
  const auth = { type: "oauth" };
  for (
    const [settings, expected] of [
      [{ auth, sharedCatalog: true }, /sharedCatalog: cannot go with "auth"/],
      [{ auth, headers: { AUTHORIZATION: "x" } }, /headers: sets the header/],
      [{ auth: { type: "userToken", header: "x-forwarded-email" } }, /auth.header: is an identity/],
      [{ auth: { ...auth, clientId: "gateway" } }, /issuer: is needed/],
      [{ auth: { ...auth, clientSecret: "secret" } }, /clientId: is needed/],
      [{ auth: { ...auth, tokenUrl: ISSUER } }, /authorizationUrl: is needed/],
      [{ auth: { ...auth, authorizationUrl: ISSUER } }, /tokenUrl: is needed/],
      [
        { auth: { ...auth, authorizationParameters: { state: "x" } } },
        /state: is set by the gateway/,
      ],
      [{ auth: { ...auth, resource: true } }, /resource: .*false/],
      [{ auth: { type: "userToken", template: "Bearer" } }, /must hold \{token\} once/],
      [{ auth: { type: "userToken", header: "Host" } }, /set by the gateway itself/],
    ]
  ) await assertMistake(expected, withBackend(settings));
});

Deno.test("a host that resolves to no address is refused", async () => {
  const guard = addressGuard({ url: BACKEND }, () => Promise.resolve([]));
  await assert.rejects(guard(ISSUER), /internal address/);
});
