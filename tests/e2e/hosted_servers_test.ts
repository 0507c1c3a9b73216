import assert from "node:assert/strict";
import { doctor } from "../lib/operations/doctor/rig.ts";
import { eventsOf } from "../support/audited.ts";
import { CLIENT, SECRET, startHosted } from "../support/hosted_server.ts";
import { asForm, endpoints, type Vendor, VENDORS } from "../support/hosted_vendors.ts";

const CONNECTED = /hosted is connected/;
const tokensWith = (more) => (usual) => Response.json({ ...usual, ...more });
const challenge = (write) => (urls) => ({ "www-authenticate": write(urls) });
const diagnose = async ({ settings }) => (await doctor(settings))("OAuth of backend hosted");

/** Connects, calls, and has the token refreshed twice, since a second refresh needs the first's. */
async function assertWorks(hosted) {
  assert.match(await hosted.connect(), CONNECTED);
  for (let round = 0; round < 3; round++) {
    assert.equal(await hosted.call(), "hello");
    hosted.state.accessTokens.clear();
  }
}

for (const [name, vendor] of Object.entries(VENDORS)) {
  Deno.test(`the recipe for ${name} works against its stand-in`, async () => {
    await using hosted = await startHosted(vendor, vendor.auth);
    assert.match(await diagnose(hosted), /^ok: /);
    assert.equal(hosted.state.registrations, 0);
    await assertWorks(hosted);
    hosted.state.refreshTokens.clear();
    assert.equal(await hosted.call(), "not_connected");
  });
}

const HARMLESS: Record<string, Vendor> = {
  "a form-encoded token reply": { tokens: asForm },
  "a token reply as text/plain": { tokens: (usual) => new Response(JSON.stringify(usual)) },
  "no token_type or expires_in": {
    tokens: tokensWith({ token_type: undefined, expires_in: undefined }),
  },
  "null members": {
    tokens: tokensWith({ token_type: null, expires_in: null, scope: null, error: null }),
    resource: () => ({ resource: null, scopes_supported: null }),
    server: () => ({ revocation_endpoint: null, token_endpoint_auth_methods_supported: null }),
    registration: (usual) => Response.json({ ...usual, token_endpoint_auth_method: null }),
  },
  "a secret for a public client, which is then demanded": {
    clientAuth: "client_secret_post",
    server: () => ({ token_endpoint_auth_methods_supported: ["none"] }),
    registration: (usual) => Response.json({ ...usual, token_endpoint_auth_method: "none" }),
  },
  "a secret for a public client, which is then refused": {
    clientAuth: "none",
    registration: (usual) => Response.json({ ...usual, client_secret: SECRET }),
  },
  "a registration that answers with another method": {
    server: () => ({ token_endpoint_auth_methods_supported: ["client_secret_post"] }),
  },
  "a registration that refuses what it does not support": {
    registration: (usual, { grant_types }) =>
      Response.json(usual, { status: grant_types.includes("refresh_token") ? 400 : 201 }),
  },
  "Basic alone, with configured endpoints": { auth: (urls) => ({ ...CLIENT, ...endpoints(urls) }) },
  "an iss at the origin of configured endpoints": {
    issuerPath: "/tenant",
    callback: (_query, { issuer }) => ({ iss: issuer }),
    auth: (urls) => ({ ...CLIENT, ...endpoints(urls) }),
  },
  "an iss that is not advertised": { callback: (_query, { issuer }) => ({ iss: issuer }) },
  "metadata as text/html": { metadataType: "text/html" },
  "metadata after the issuer's path": {
    issuerPath: "/a",
    serverAt: "/a/.well-known/oauth-authorization-server",
  },
  "a tenant's metadata at the root": {
    issuerPath: "/a",
    serverAt: "/.well-known/openid-configuration",
  },
  "500 or an empty object for the other well-known paths": {
    issuerPath: "/a",
    serverAt: "/a/.well-known/openid-configuration",
    intercept: (path) =>
      ({
        "/.well-known/oauth-authorization-server/a": new Response(null, { status: 500 }),
        "/.well-known/openid-configuration/a": Response.json({}),
      })[path],
  },
  "metadata behind a redirect within its origin": {
    serverAt: "/moved",
    intercept: (path) =>
      path === "/.well-known/oauth-authorization-server"
        ? new Response(null, { status: 302, headers: { location: "/moved" } })
        : undefined,
  },
  "relative endpoints, and an unusable one for revocation": {
    server: () => ({ token_endpoint: "/token", revocation_endpoint: "urn:none" }),
  },
  "a resource with a slash more": { resource: ({ url }) => ({ resource: `${url}/` }) },
  "an issuer with a slash more": { server: ({ issuer }) => ({ issuer: `${issuer}/` }) },
  "a 401 with no challenge": { challenge: () => ({}) },
  "a challenge that names a missing document": {
    challenge: challenge(({ origin }) => `Bearer resource_metadata="${origin}/missing"`),
  },
  "a challenge with no scheme, single quotes and a relative URL": {
    resourceAt: "/meta",
    challenge: challenge(() => "resource_metadata='/meta'"),
  },
  "a challenge that Amazon renamed": {
    resourceAt: "/meta",
    challenge: () => ({ "x-amzn-remapped-www-authenticate": "Bearer resource_metadata=/meta" }),
  },
  "a challenge only at a call": { resourceAt: "/meta", listsWithoutToken: true },
  "no refresh token without a parameter": {
    givesRefreshToken: (query) => query.get("token_access_type") === "offline",
    auth: () => ({ authorizationParameters: { token_access_type: "offline" } }),
  },
};

for (const [name, quirks] of Object.entries(HARMLESS)) {
  Deno.test(`an account connects despite ${name}`, async () => {
    await using hosted = await startHosted(quirks, quirks.auth);
    await assertWorks(hosted);
  });
}

/** Each is refused in words that match `says`, until `override` is set. */
const REFUSED = {
  "a tenant's metadata that names the root issuer": {
    quirks: VENDORS.Atlassian,
    says: /issuer: "[^"]+:\d+", where "[^"]+\/tenant" was expected.*"issuer".*"tokenUrl"/,
    override: endpoints,
  },
  "an issuer whose path differs by a slash": {
    quirks: { issuerPath: "/a", server: ({ issuer }) => ({ issuer: `${issuer}/` }) },
    says: /"[^"]+\/a\/", where "[^"]+\/a" was expected/,
    override: ({ issuer }) => ({ issuer: `${issuer}/` }),
  },
  "PKCE that is not advertised": {
    quirks: { server: () => ({ code_challenge_methods_supported: ["plain"] }) },
    says: /"S256".*\["plain"\].*"authorizationUrl" and "tokenUrl"/,
    override: endpoints,
  },
  "a resource that the server refuses": {
    quirks: VENDORS.Microsoft,
    auth: (urls) => ({ ...VENDORS.Microsoft.auth(urls), resource: undefined }),
    says: /invalid_target.*"http:[^"]+\/mcp".*"resource".*false/,
    override: VENDORS.Microsoft.auth,
  },
  "metadata for another resource": {
    quirks: { resource: () => ({ resource: "api://app" }) },
    says: /"api:\/\/app".*"http:[^"]+\/mcp".*set "resource"/,
    override: () => ({ resource: "api://app" }),
  },
  "no metadata at all": {
    quirks: { resourceAt: "/nowhere", challenge: () => ({}) },
    says: /no protected resource metadata.*set "issuer"/,
    override: ({ issuer }) => ({ issuer }),
  },
  "no registration": {
    quirks: VENDORS.GitHub,
    says: /no new clients.*\/connect\/hosted\/callback.*"clientId".*\/login\/oauth/,
    override: VENDORS.GitHub.auth,
  },
  "a secret that is sent in the wrong way on purpose": {
    quirks: {},
    auth: ({ issuer }) => ({ ...CLIENT, issuer, clientAuth: "client_secret_post" }),
    says: /invalid_client.*"the-client_1.0".*"clientAuth"/,
    override: ({ issuer }) => ({ ...CLIENT, issuer }),
  },
};

for (const [name, { quirks, auth, says, override }] of Object.entries(REFUSED)) {
  Deno.test(`the page, the log and doctor name the setting for ${name}`, async () => {
    await using hosted = await startHosted(quirks, auth);
    assert.match(await hosted.connect(), says);
    const logged = [...hosted.gateway.stdout, ...hosted.gateway.stderr].map((line) =>
      JSON.parse(line)
    );
    assert.match(logged.findLast(({ level }) => level === "warn").message, says);
    const finding = await diagnose(hosted);
    assert.match(finding, /^fail: /);
    assert.match(finding, says);
    assert.equal(await hosted.call(), "not_connected");
    await hosted.configure(override);
    await assertWorks(hosted);
  });
}

Deno.test("what only an attempt can show is refused on its page", async () => {
  const configured = (urls) => ({ ...CLIENT, ...endpoints(urls) });
  for (
    const [quirks, says, auth] of [
      [{ registration: () => new Response("No", { status: 403 }) }, /HTTP 403.*"clientId"/],
      [{ tokens: tokensWith({ token_type: "DPoP" }) }, /token_type is "DPoP"/],
      [{ tokens: tokensWith({ error: "team_blocked" }) }, /no token \(team_blocked\)/],
      [{ tokens: () => new Response("<html>") }, /no access_token/],
      [{ callback: () => ({ error: "invalid_scope" }) }, /set "scopes"/],
      [{ callback: () => ({ iss: "https://a.example" }) }, /a.example.*"issuer"/, configured],
      // The operator vouched for two endpoints, and not for a third that the backend leads to.
      [
        { server: ({ origin }) => ({ registration_endpoint: `${origin}/register` }) },
        /no new clients/,
        endpoints,
      ],
    ]
  ) {
    await using hosted = await startHosted(quirks, auth);
    assert.match(await hosted.connect(), says);
    assert.equal(await hosted.call(), "not_connected");
  }
});

Deno.test("a configured client goes to no other origin that claims its issuer", async () => {
  const issuer = "https://id.example";
  await using hosted = await startHosted(
    { server: () => ({ issuer }) },
    () => ({ ...CLIENT, issuer }),
  );
  assert.match(await hosted.connect(), /does not name the configured "issuer"/);
  assert.deepEqual(hosted.state.forms, []);
});

Deno.test("scopes and a lifetime are read however they are spelled", async () => {
  for (const scope of ["read,write", "read, write", ["read", "write"]]) {
    await using hosted = await startHosted({ tokens: tokensWith({ scope, expires_in: "60" }) });
    await hosted.connect();
    assert.match(eventsOf(hosted.gateway, "connection.create")[0].detail, /:\d+ read write$/);
    hosted.gateway.clock.advance(45_000);
    assert.equal(await hosted.call(), "hello");
    assert.equal(hosted.state.forms.at(-1).get("grant_type"), "refresh_token");
  }
});

Deno.test("configured endpoints replace discovery, and changing them ends connections", async () => {
  const { auth } = VENDORS.Microsoft;
  await using hosted = await startHosted(VENDORS.Microsoft, auth);
  await assertWorks(hosted);
  assert.deepEqual(hosted.state.paths.filter((path) => path.includes("well-known")), []);
  assert.equal(hosted.state.authorizations[0].get("prompt"), "select_account");
  assert.equal(hosted.state.forms.at(-1).get("scope"), "read write");
  await hosted.configure((urls) => ({ ...auth(urls), tokenUrl: `${urls.as}/token?v=2` }));
  assert.equal(await hosted.call(), "not_connected");
});

Deno.test("a dead refresh token ends the connection, and an unknown error does not", async () => {
  let reply;
  await using hosted = await startHosted({ error: () => Response.json(reply, { status: 400 }) });
  for (
    const [body, isEnded] of [
      [{ error: "invalid_token" }, true],
      [{ error: "invalid_request", error_description: "The refresh token is invalid." }, true],
      [{ error: "invalid_request" }, false],
    ]
  ) {
    reply = body;
    assert.match(await hosted.connect(), CONNECTED);
    hosted.state.accessTokens.clear();
    hosted.state.refreshTokens.clear();
    assert.equal(await hosted.call() === "not_connected", isEnded);
  }
});
