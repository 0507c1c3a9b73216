import assert from "node:assert/strict";
import * as mcp from "@modelcontextprotocol/client";
import { exportJWK, generateKeyPair } from "jose";
import { HOUR } from "../../lib/base/clock.ts";
import { cliJson } from "../support/cli.ts";
import { beforeCommitTo } from "../support/commits.ts";
import { startGateway } from "../support/gateway.ts";
import { assertRefused, pingStatus } from "../support/oauth_checks.ts";
import { expectJson, postForm, register } from "../support/oauth_client.ts";
import { PERSON, startGuarded, startIssuer } from "../support/outside_issuer.ts";

const JWT_BEARER = "urn:ietf:params:oauth:grant-type:jwt-bearer";
const clientSecret = "configured-secret";

/** Takes the official client from the bare URL to a tool's result. */
async function callWith(authProvider, { resource }, name) {
  const client = new mcp.Client({ name: "job", version: "1.0.0" });
  await client.connect(new mcp.StreamableHTTPClientTransport(new URL(resource), { authProvider }));
  try {
    assert.ok(!(await client.callTool({ name, arguments: {} })).isError);
  } finally {
    await client.close();
  }
}

async function metadataOf({ gateway }) {
  return await expectJson(await gateway.fetch("/.well-known/oauth-authorization-server"), 200);
}

Deno.test("client_credentials", async (t) => {
  const { privateKey, publicKey } = await generateKeyPair("ES256", { extractable: true });
  const clients = {
    job: { clientSecret, machine: true },
    keyed: { jwks: { keys: [await exportJWK(publicKey)] }, machine: true },
    reader: { clientSecret, machine: { scopes: ["mcp:read"], tier: "free" } },
    unnamed: { clientSecret, machine: true },
    web: { clientSecret },
  };
  const access = [{ clients: ["job", "keyed", "reader", "web"], allow: ["one.*"] }];
  await using site = await startGuarded(() => ({ clients, access }));
  const { gateway, url: expectedIssuer } = site;
  const ask = (client_id, rest = {}) =>
    postForm(gateway, "/token", {
      grant_type: "client_credentials",
      client_id,
      client_secret: clientSecret,
      ...rest,
    });
  const tokenOf = async (id) => (await expectJson(await ask(id), 200)).access_token;

  await t.step("the official client gets in with a secret, and with a key", async () => {
    const bySecret = new mcp.ClientCredentialsProvider({
      clientId: "job",
      clientSecret,
      expectedIssuer,
    });
    await callWith(bySecret, site, "one_write");
    assert.equal(bySecret.tokens().refresh_token, undefined);
    const key = { privateKey: await exportJWK(privateKey), algorithm: "ES256", expectedIssuer };
    await callWith(new mcp.PrivateKeyJwtProvider({ clientId: "keyed", ...key }), site, "one_write");
    assert.deepEqual(site.events("grant.create").map(({ user }) => user), ["job", "keyed"]);
  });

  await t.step("scopes and tier are the operator's, and a rule must name the client", async () => {
    const tokens = await expectJson(await ask("reader", { scope: "mcp:write" }), 200);
    assert.equal(tokens.scope, "mcp:read");
    const { status, headers } = await site.call(tokens.access_token, "write");
    assert.deepEqual([status, headers.get("x-ratelimit-limit")], [403, "20"]);
    assert.equal((await site.call(await tokenOf("unnamed"))).refusal, "unverified");
  });

  await t.step("each refusal", async () => {
    await assertRefused(ask("job", { client_secret: "wrong" }), "invalid_client", 401);
    await assertRefused(ask("job", { client_secret: undefined }), "invalid_client", 401);
    await assertRefused(ask("web"), "unauthorized_client");
    await assertRefused(ask("job", { resource: "https://api.example.com" }), "invalid_target");
    for (const method of ["none", "client_secret_post"]) {
      const { client_id, client_secret } = await register(gateway, {
        token_endpoint_auth_method: method,
      });
      await assertRefused(ask(client_id, { client_secret }), "unauthorized_client");
    }
  });

  await t.step("a loop is slowed", async () => {
    site.clock.startMinute();
    for (let n = 0; n < 120; n++) await tokenOf("unnamed");
    await assertRefused(ask("unnamed"), "too_many_requests", 429);
  });

  await t.step("a token ends by revocation, by time, and with its client's terms", async () => {
    const [token, old] = [await tokenOf("job"), await tokenOf("job")];
    const form = { token, client_id: "job", client_secret: clientSecret };
    await (await postForm(gateway, "/revoke", form)).text();
    assert.deepEqual([await pingStatus(gateway, token), await pingStatus(gateway, old)], [
      401,
      200,
    ]);
    site.clock.advance(HOUR);
    await assert.rejects(site.principal(old), { reason: "expired" });
    const live = await tokenOf("job");
    await site.reconfigure({ clients });
    assert.equal(await pingStatus(gateway, live), 200);
    for (const changed of [{}, { job: clients.web }, { job: clients.reader }, clients]) {
      await site.reconfigure({ clients: changed });
      assert.equal(await pingStatus(gateway, live), 401);
    }
  });

  await t.step("it is offered only while a client is a machine", async () => {
    assert.ok((await metadataOf(site)).grant_types_supported.includes("client_credentials"));
    await site.reconfigure({ clients: { web: clients.web } });
    const metadata = await metadataOf(site);
    assert.deepEqual(metadata.grant_types_supported, ["authorization_code", "refresh_token"]);
    assert.equal(metadata.authorization_grant_profiles_supported, undefined);
    await assertRefused(ask("web"), "unsupported_grant_type");
  });

  await t.step("a machine needs a credential, and a tier that exists", async () => {
    const start = (job) => startGuarded(() => ({ clients: { job } }));
    await assert.rejects(start({ machine: true }), /confidential/);
    await assert.rejects(start({ ...clients.keyed, public: true }), /confidential/);
    await assert.rejects(start({ clientSecret, machine: { tier: "gold" } }), /is no tier/);
  });
});

Deno.test("enterprise-managed authorization", async (t) => {
  await using idp = await startIssuer("jwt");
  const entry = { issuer: idp.url };
  await using site = await startGuarded(() => ({
    credentials: { idJag: [entry] },
    clients: { editor: { clientSecret }, other: { clientSecret }, open: {} },
    access: [{ groups: ["finance"], allow: ["one.*"] }],
  }));
  const { gateway, url, resource } = site;
  const iat = Math.floor(Date.now() / 1000);
  const terms = { sub: "analyst", aud: url, resource, client_id: "editor", scope: "mcp:write" };
  const jag = (claims = {}, header = {}, key = undefined) =>
    idp.sign(
      { ...terms, ...PERSON, iat, jti: crypto.randomUUID(), ...claims },
      { typ: "oauth-id-jag+jwt", ...header },
      key,
    );
  const redeem = async (assertion, rest = {}, at = gateway) =>
    postForm(at, "/token", {
      grant_type: JWT_BEARER,
      assertion: await assertion,
      client_id: "editor",
      client_secret: clientSecret,
      ...rest,
    });

  await t.step("keys that cannot be had give 503, and spend nothing", async () => {
    const assertion = await jag();
    idp.isDown = true;
    await expectJson(await redeem(assertion), 503);
    idp.isDown = false;
    site.clock.advance(3000);
    await expectJson(await redeem(assertion), 200);
  });

  await t.step("the official client gets in as the person", async () => {
    const provider = new mcp.CrossAppAccessProvider({
      clientId: "editor",
      clientSecret,
      expectedIssuer: url,
      assertion: ({ authorizationServerUrl: aud, resourceUrl: resource, scope }) =>
        jag({ aud, resource, scope }),
    });
    await callWith(provider, site, "one_write");
    const { access_token, refresh_token } = provider.tokens();
    const { identity, machine, client } = await site.principal(access_token);
    assert.deepEqual(
      [identity.provider, identity.email, client, machine, refresh_token],
      [idp.url, PERSON.email, "editor", undefined, undefined],
    );
    assert.deepEqual((await metadataOf(site)).authorization_grant_profiles_supported, [
      "urn:ietf:params:oauth:grant-profile:id-jag",
    ]);
  });

  await t.step("a suspended person gets no token, even in a race with the suspension", async () => {
    const { kv, clock, env } = gateway;
    const run = (args) =>
      cliJson({ kv, clock, env, config: site.configFor(url) }, `${args} ${PERSON.email}`);
    beforeCommitTo(kv, "grant", () => run("users suspend"));
    assert.match(await assertRefused(redeem(jag()), "invalid_grant"), /suspended/);
    assert.deepEqual((await run("grants list --user")).flat(), []);
    const unspent = await jag();
    assert.match(await assertRefused(redeem(unspent), "invalid_grant"), /suspended/);
    await run("users resume");
    await expectJson(await redeem(unspent), 200);
  });

  await t.step("the request may narrow the assertion's scope, never widen it", async () => {
    const cases = [["mcp:read", "mcp:write"], ["mcp:write", "mcp:read"], [undefined, "mcp:write"]];
    for (const [given, scope] of cases) {
      const tokens = await expectJson(await redeem(jag({ scope: given }), { scope }), 200);
      assert.equal(tokens.scope, "mcp:read");
    }
  });

  await t.step("each refusal", async () => {
    const { privateKey } = await generateKeyPair("RS256");
    const cases = [
      [jag({}, { typ: "JWT" }), /type/],
      [idp.personToken(url), /type/],
      [jag({}, {}, privateKey), /signature/],
      [jag({ iss: "https://id.example.com" }), /configured issuer/],
      ["text", /configured issuer/],
      [jag({ aud: resource }), /audience/],
      [jag({ aud: [url, "https://other.example.com"] }), /audience/],
      [jag({ client_id: "other" }), /another client/],
      [jag({ resource: undefined }), /no resource/],
      [jag({ jti: undefined }), /jti/],
      [jag({ sub: undefined }), /subject/],
      [jag({ iat: undefined }), /iat/],
      [jag({ iat: iat + 900, exp: iat + 1000 }), /iat/],
      [jag({ exp: iat - 1 }), /expired/],
      [jag({ exp: iat + 3601 }), /an hour/],
      [jag({ cnf: { jkt: "k" } }), /bound/],
    ];
    for (const [assertion, words] of cases) {
      assert.match(await assertRefused(redeem(assertion), "invalid_grant"), words);
    }
    await assertRefused(redeem(jag({ resource: "https://api.example.com" })), "invalid_target");
    await assertRefused(redeem(jag(), { client_secret: "wrong" }), "invalid_client", 401);
    const open = { client_id: "open" };
    await assertRefused(redeem(jag(open), open), "unauthorized_client");
    await site.assertTurnedAway(await jag(), /not one that this gateway accepts/);
  });

  await t.step("an assertion is good once, across instances", async () => {
    const { kv, env } = gateway;
    await using twin = await startGateway({ kv, env, access: false, config: site.configFor(url) });
    const assertion = await jag();
    const answers = await Promise.all(
      [gateway, twin, gateway, twin].map(async (at) => (await redeem(assertion, {}, at)).json()),
    );
    const refused = answers.filter(({ error_description: why }) => /used before/.test(why));
    assert.deepEqual([answers.filter((body) => body.access_token).length, refused.length], [1, 3]);
  });

  await t.step("the entry says which clients, and its removal ends the tokens", async () => {
    const { access_token } = await expectJson(await redeem(jag()), 200);
    assert.equal(await pingStatus(gateway, access_token), 200);
    const idJag = [{ ...entry, clients: ["open"], allowPublicClients: true }];
    await site.reconfigure({ credentials: { idJag } });
    await assertRefused(redeem(jag()), "unauthorized_client");
    assert.equal(await pingStatus(gateway, access_token), 401);
    const open = { client_id: "open" };
    const later = await expectJson(await redeem(jag(open), open), 200);
    await site.reconfigure({ credentials: {} });
    assert.equal(await pingStatus(gateway, later.access_token), 401);
    await assertRefused(redeem(jag()), "unsupported_grant_type");
  });
});
