import assert from "node:assert/strict";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { MINUTE } from "../../../../lib/base/clock.ts";
import { createApiKey } from "../../../support/api_key.ts";
import { CLIENT_SECRET, startGuarded, startIssuer } from "../../../support/outside_issuer.ts";

const AUD = "a".repeat(64);
const SERVICE = { sub: "", email: undefined, identity_nonce: undefined, common_name: "job.access" };

async function newKey() {
  const { privateKey, publicKey } = await generateKeyPair("RS256");
  return { privateKey, jwk: { ...await exportJWK(publicKey), kid: crypto.randomUUID() } };
}

/** An Access team as Cloudflare documents it: its published keys, and its application tokens. */
async function startTeam() {
  const state = { keys: [await newKey()], isDown: false };
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, ({ url }) => {
    if (state.isDown) return new Response(null, { status: 500 });
    if (!url.endsWith("/cdn-cgi/access/certs")) return new Response(null, { status: 404 });
    const keys = state.keys.map(({ jwk }) => ({ ...jwk, alg: "RS256", use: "sig" }));
    return Response.json({ keys, public_cert: {}, public_certs: [] });
  });
  const url = `http://127.0.0.1:${server.addr.port}`;
  async function headers(claims = {}, { privateKey, jwk } = state.keys[0]) {
    const iat = Math.floor(Date.now() / 1000);
    const person = { sub: "7335d417", email: "analyst@example.com", identity_nonce: "n" };
    const payload = { type: "app", iss: url, aud: [AUD], iat, nbf: iat, exp: iat + 600 };
    const jwt = new SignJWT({ ...payload, ...person, ...claims })
      .setProtectedHeader({ alg: "RS256", kid: jwk.kid, typ: "JWT" });
    return { "cf-access-jwt-assertion": await jwt.sign(privateKey) };
  }
  return Object.assign(state, { url, headers, [Symbol.asyncDispose]: () => server.shutdown() });
}

Deno.test("Cf-Access-Jwt-Assertion", async (t) => {
  await using team = await startTeam();
  await using site = await startGuarded(() => ({
    credentials: { cloudflareAccess: { team: team.url, audience: AUD } },
    access: [{ emails: ["analyst@*"], clients: [`${team.url}#job.access`], allow: ["one.*"] }],
  }));
  const call = (headers, token = undefined) => site.call(token, "write", headers);

  await t.step("keys that cannot be had give 503", async () => {
    team.isDown = true;
    assert.equal((await call(await team.headers())).status, 503);
    team.isDown = false;
    site.clock.advance(3000);
  });

  await t.step("a person gets in, at the endpoint of the application alone", async () => {
    const headers = await team.headers({ custom: { groups: ["finance"] } });
    assert.ok((await call(headers)).ok);
    const principal = await site.principal("", "/mcp", headers);
    assert.deepEqual(principal.identity.groups, ["finance"]);
    assert.equal(await site.principal("", "/mcp", headers), principal);
    await assert.rejects(site.principal("", "/mcp/design", headers), { reason: "invalid" });
  });

  await t.step("a service token needs a rule, and no person passes for one", async () => {
    assert.ok((await call(await team.headers(SERVICE))).ok);
    const unnamed = await team.headers({ ...SERVICE, common_name: "other.access" });
    assert.equal((await call(unnamed)).refusal, "unverified");
    const namesake = await team.headers({ ...SERVICE, sub: "job.access" });
    assert.equal((await call(namesake)).refusal, "unverified");
  });

  await t.step("each fault is 401", async () => {
    const forged = { ...await newKey(), jwk: team.keys[0].jwk };
    const cases = [
      [team.headers({ aud: ["b".repeat(64)] }), /another resource/],
      [team.headers({ iss: "https://other.example.com" }), /iss claim/],
      [team.headers({ exp: 1 }), /expired/],
      [team.headers({ type: "org" }), /application token/],
      [team.headers({ sub: "" }), /no subject/],
      [team.headers({}, forged), /signature/],
      [{ "cf-access-jwt-assertion": "text" }, /signature/],
    ];
    for (const [headers, words] of cases) await site.assertTurnedAway("", words, await headers);
  });

  await t.step("the plain email header is never read", async () => {
    const plain = { "cf-access-authenticated-user-email": "analyst@example.com" };
    assert.equal((await call(plain)).status, 401);
    const other = await team.headers({ email: "guest@example.com" });
    assert.equal((await call({ ...other, ...plain })).ok, false);
  });

  await t.step("a page of another origin cannot ride on the cookie", async () => {
    const headers = await team.headers();
    const pages = [
      { origin: "https://claude.ai" },
      { origin: "http://localhost:3000" },
      { "sec-fetch-site": "cross-site" },
      { "sec-fetch-site": "same-site" },
    ];
    for (const page of pages) assert.equal((await call({ ...headers, ...page })).status, 401);
    assert.ok((await call({ ...headers, origin: site.url, "sec-fetch-site": "same-origin" })).ok);
  });

  await t.step("a bearer token or a key decides, good or bad", async () => {
    const headers = await team.headers();
    await site.assertTurnedAway("wrong", /not one that this gateway accepts/, headers);
    await site.assertTurnedAway("", /API key/, { ...headers, "x-api-key": "wrong" });
    const { key, owner } = await createApiKey(site.gateway);
    const both = { ...headers, authorization: `Bearer ${key}` };
    assert.equal((await site.principal("", "/mcp", both)).id, owner);
  });

  await t.step("an assertion whose custom claims were trimmed gets past no deny", async () => {
    const deny = { groups: ["guests"], deny: ["one.write"] };
    await site.reconfigure({ access: [{ emails: ["*"], allow: ["*"] }, deny] });
    for (const custom of [undefined, {}, { department: "sales" }]) {
      const headers = await team.headers({ custom });
      assert.match((await call(headers)).body.message, /groups are unknown/);
      assert.ok((await site.call(undefined, "echo", headers)).ok);
    }
    const inGroup = (name) => team.headers({ custom: { groups: [{ id: "1", name }] } });
    assert.equal((await call(await inGroup("guests"))).refusal, "forbidden_scope");
    assert.ok((await call(await inGroup("staff"))).ok);
    await site.reconfigure({});
  });

  await t.step("a new key is picked up", async () => {
    team.keys.unshift(await newKey());
    site.clock.advance(MINUTE);
    assert.ok((await call(await team.headers())).ok);
  });
});

Deno.test("Access's own bearer leaves the assertion to decide, and goes to no issuer", async () => {
  await using team = await startTeam();
  await using issuer = await startIssuer("opaque");
  const introspection = {
    issuer: issuer.url,
    audience: "api",
    clientId: "gateway",
    clientSecret: CLIENT_SECRET,
  };
  await using site = await startGuarded(() => ({
    credentials: { cloudflareAccess: { team: team.url, audience: AUD }, introspection },
  }));
  const bearer = "oauth:c2VjcmV0";
  const headers = await team.headers();
  assert.ok((await site.call(bearer, "write", headers)).ok);
  await site.assertTurnedAway(bearer, /expired/, await team.headers({ exp: 1 }));
  await site.assertTurnedAway(bearer, /not one that this gateway accepts/);
  assert.equal(
    (await site.call(bearer, "echo", { ...headers, origin: "https://claude.ai" })).status,
    401,
  );
  await site.reconfigure({ credentials: { introspection } });
  await site.assertTurnedAway(bearer, /not one that this gateway accepts/, headers);
  assert.equal(issuer.count("introspection"), 0);
  await site.assertTurnedAway("other", /unknown to its issuer/, headers);
  assert.equal(issuer.count("introspection"), 1);
});
