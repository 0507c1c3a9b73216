import assert from "node:assert/strict";
import { generateKeyPair, UnsecuredJWT } from "jose";
import { HOUR, MINUTE, SECOND } from "../../../../lib/base/clock.ts";
import { personId } from "../../../../lib/identity/identity.ts";
import { UNUSED_LOGIN } from "../../../support/environment.ts";
import { PERSON, startGuarded, startIssuer } from "../../../support/outside_issuer.ts";

const entry = (issuer, url, rest = {}) => ({ issuer: issuer.url, audience: `${url}/mcp`, ...rest });
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;

Deno.test("JWTs of a configured issuer", async (t) => {
  await using issuer = await startIssuer("jwt");
  await using other = await startIssuer("jwt");
  await using site = await startGuarded((url) => ({
    credentials: {
      jwt: [entry(issuer, url, { endpointAudiences: { ops: "urn:ops" } }), entry(other, url)],
    },
    access: [
      { groups: ["finance"], allow: ["one.*"] },
      { clients: [`${issuer.url}#reporting`, "reporting"], allow: ["one.echo"] },
    ],
  }));
  const { resource, call, principal, assertTurnedAway } = site;
  const sign = (claims = {}, header = {}, key = undefined) =>
    issuer.sign({ sub: "analyst", aud: resource, ...PERSON, ...claims }, header, key);

  await t.step("an issuer that is down gives 503, and is asked again", async () => {
    const token = await issuer.personToken(resource);
    issuer.isDown = true;
    const { status, headers } = await call(token);
    assert.deepEqual([status, headers.has("retry-after")], [503, true]);
    issuer.isDown = false;
    site.clock.advance(3 * SECOND);
    assert.ok((await call(token, "write")).ok);
  });

  await t.step("a warm token keeps its Principal, and verifies nothing", async () => {
    const token = await issuer.personToken(resource, { scope: "mcp:read" });
    const found = await principal(token);
    assert.deepEqual(
      [found.identity.provider, found.identity.email, found.identity.groups, found.scopes],
      [issuer.url, PERSON.email, PERSON.groups, ["mcp:read"]],
    );
    const { verify } = crypto.subtle;
    let verified = 0;
    crypto.subtle.verify = (...args) => (verified++, verify.apply(crypto.subtle, args));
    try {
      assert.equal(await principal(token), found);
      assert.equal(verified, 0);
      await principal(await sign());
      assert.equal(verified, 1);
    } finally {
      crypto.subtle.verify = verify;
    }
  });

  await t.step("a token with no scope of the gateway may only read", async () => {
    const token = await issuer.personToken(resource, { scope: "other" });
    assert.ok((await call(token)).ok);
    assert.equal((await call(token, "write")).status, 403);
  });

  await t.step("each fault is 401", async () => {
    const { privateKey } = await generateKeyPair("RS256");
    const idToken = new issuer.provider.IdToken({ sub: "analyst" }, { client: issuer.client });
    idToken.scope = "openid";
    const unsigned = new UnsecuredJWT({ iss: issuer.url, aud: resource, exp: inSeconds(60) });
    const cases = [
      [issuer.personToken("https://api.example.com"), /another resource/],
      [idToken.issue({ use: "idtoken" }), /another resource/],
      [sign({ aud: undefined }), /another resource/],
      [sign({ iss: "https://id.example.com" }), /not one that this gateway accepts/],
      [sign({ exp: undefined }), /exp claim/],
      [sign({ exp: inSeconds(-1) }), /expired/],
      [sign({ nbf: inSeconds(200) }), /nbf claim/],
      [sign({ sub: undefined }), /no subject/],
      [sign({}, {}, privateKey), /no valid signature/],
      [sign({}, { kid: "other" }), /no valid signature/],
      [sign({}, { alg: "HS256" }, new Uint8Array(32)), /algorithm/],
      [unsigned.encode(), /algorithm/],
      [sign({ nonce: "n" }), /ID token/],
      [sign({ at_hash: "h", scope: "mcp:read" }), /ID token/],
      [sign({ azp: resource }), /ID token/],
      [sign({ token_use: "id" }), /not an access token/],
      [sign({}, { typ: "oauth-id-jag+jwt" }), /at\+jwt/],
      [sign({ cnf: { jkt: "k" } }), /bound to a key/],
      [sign({ groups: undefined, _claim_names: { groups: "src1" } }), /leaves its groups out/],
    ];
    for (const [token, words] of cases) await assertTurnedAway(await token, words);
  });

  await t.step("an email that is not verified is dropped", async () => {
    assert.equal((await call(await sign({ email_verified: false }))).refusal, "unverified");
  });

  await t.step("a token opens only the endpoint that it is for", async () => {
    const paths = ["/mcp", "/mcp/design", "/mcp/ops"];
    const cases = [
      [resource, "/mcp"],
      [`${resource}/design`, "/mcp/design"],
      ["urn:ops", "/mcp/ops"],
      [`${resource}/ops`, undefined],
    ];
    for (const [aud, opened] of cases) {
      const token = await issuer.personToken(aud);
      for (const path of paths) {
        if (path === opened) await principal(token, path);
        else await assert.rejects(principal(token, path), { reason: "invalid" });
      }
    }
  });

  await t.step("a machine is admitted by its issuer and its id, and nobody else is", async () => {
    const token = await issuer.machineToken(resource);
    assert.ok((await call(token)).ok);
    assert.equal((await call(token, "write")).ok, false);
    assert.equal((await call(await other.machineToken(resource))).refusal, "unverified");
    for (const extra of [{ auth_time: 1 }, { email: "a@example.com", email_verified: false }]) {
      const namesake = await issuer.personToken(resource, { sub: "reporting", extra });
      assert.equal((await call(namesake)).refusal, "unverified");
      assert.notEqual((await principal(namesake)).id, (await principal(token)).id);
    }
    const grouped = await sign({ email: undefined, sub: "reporting", client_id: "reporting" });
    assert.deepEqual((await principal(grouped)).identity.groups, []);
  });

  await t.step("the cache ends at exp, and a long-lived token keeps its Principal", async () => {
    const [short, long] = [await sign(), await sign({ exp: inSeconds(3 * 3600) })];
    await principal(short);
    const found = await principal(long);
    site.clock.advance(5 * MINUTE);
    await assert.rejects(principal(short), { reason: "expired" });
    site.clock.advance(HOUR);
    assert.equal(await principal(long), found);
  });
});

Deno.test("an entry's settings", async (t) => {
  await using issuer = await startIssuer("jwt");
  const corp = { type: "oidc", issuer: `${issuer.url}/`, clientId: "web", groupsClaim: "roles" };
  async function judge(settings, claims = {}, login = { corp: UNUSED_LOGIN }) {
    const jwt = [{ issuer: issuer.url, audience: ["api", "web"], ...settings }];
    await using site = await startGuarded(() => ({ login, credentials: { jwt } }));
    return await site.principal(await issuer.sign({ sub: "analyst", aud: "api", ...claims }));
  }

  await t.step("subjects are a login's by its issuer, or by the operator's word", async () => {
    const id = personId({ provider: "corp", subject: "analyst" });
    const same = await judge({}, { roles: ["ops"] }, { corp });
    assert.deepEqual([same.id, same.identity.groups], [id, ["ops"]]);
    assert.equal((await judge({ login: "corp" })).id, id);
    assert.notEqual((await judge({})).id, id);
    assert.notEqual((await judge({ login: false }, {}, { corp })).id, id);
    await assert.rejects(judge({}, { aud: "web" }, { corp }), /ID token/);
  });

  await t.step("scopes, algorithms, types and machines", async () => {
    await assert.rejects(judge({ defaultScopes: [] }), /no scope/);
    const mapped = { scopeClaim: "roles", scopeNames: { "Tools.All": "mcp:write" } };
    assert.equal((await judge(mapped, { roles: ["Tools.All"] })).scopes.length, 2);
    assert.equal((await judge({}, { scp: ["mcp:write"] })).scopes.length, 2);
    await assert.rejects(judge({ algorithms: ["ES256"] }), /algorithm/);
    await assert.rejects(judge({ requireAccessTokenType: true }), /at\+jwt/);
    const { machine } = await judge({ machineClaim: "host" }, { azp: "job", host: "a" });
    assert.equal(machine, `${issuer.url}#job`);
    assert.equal((await judge({ machineClaim: "host" }, { azp: "analyst" })).machine, undefined);
    await assert.rejects(judge({ jwksUrl: `${issuer.url}/none` }), { name: "UnavailableError" });
  });

  await t.step("mistakes stop the start", async () => {
    await assert.rejects(judge({ audience: undefined }), /jwt\[0\]\.audience/);
    await assert.rejects(judge({ algorithms: ["HS256"] }), /public-key/);
    await assert.rejects(judge({ login: "nobody" }), /is no login/);
    await assert.rejects(judge({}, {}, { corp, twin: corp }), /corp and twin/);
    const own = { own: { type: "password" } };
    await assert.rejects(judge({ login: "own" }, {}, own), /decides for itself/);
  });
});
