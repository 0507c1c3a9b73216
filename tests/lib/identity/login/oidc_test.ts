import assert from "node:assert/strict";
import { identityFromClaims } from "../../../../lib/identity/login/claims.ts";
import { accessServer, discoveredServer } from "../../../../lib/identity/login/oidc_server.ts";
import { TestClock } from "../../../support/clock.ts";
import { DAY } from "../../../../lib/base/clock.ts";

Deno.test("Access's URLs follow from the team and the client id, unless overridden", async () => {
  const issuer = "https://acme.cloudflareaccess.com/cdn-cgi/access/sso/oidc/app";
  const server = await accessServer({
    team: "acme",
    clientId: "app",
    tokenUrl: "https://t.example",
  })();
  assert.deepEqual(
    [server.issuer, server.authorization_endpoint, server.jwks_uri, server.token_endpoint],
    [issuer, `${issuer}/authorization`, `${issuer}/jwks`, "https://t.example"],
  );
});

Deno.test("discovery refuses another issuer and plain http, and bridges an outage", async () => {
  const issuer = "https://id.example.com";
  const good = {
    issuer,
    authorization_endpoint: `${issuer}/a`,
    token_endpoint: `${issuer}/t`,
    jwks_uri: `${issuer}/k`,
  };
  const clock = new TestClock();
  let document;
  const discover = discoveredServer({ issuer }, {
    clock,
    fetch: () => Promise.resolve(Response.json(document)),
  });
  for (
    document of [{ ...good, issuer: "https://other.example" }, {
      ...good,
      jwks_uri: "http://id.example.com/k",
    }]
  ) {
    await assert.rejects(discover(), { name: "UnavailableError" });
  }
  document = good;
  await discover();
  document = {};
  clock.advance(DAY);
  assert.equal((await discover()).jwks_uri, good.jwks_uri);
});

Deno.test("an email counts unless the provider marks it unverified", () => {
  const emailOf = (claims) =>
    identityFromClaims({ sub: "s", email: "Ops@Example.com", ...claims }, {
      provider: "p",
      groupsClaim: "groups",
    }).email;
  for (const email_verified of [undefined, true, "true"]) {
    assert.equal(emailOf({ email_verified }), "ops@example.com");
  }
  for (const email_verified of [false, "false", 0]) {
    assert.equal(emailOf({ email_verified }), undefined);
  }
  for (const email of [7, "ops", "a@b@example.com", "ops@example.com\r\nX: y"]) {
    assert.equal(emailOf({ email }), undefined);
  }
  assert.notEqual(emailOf({ email: "des\u212a@example.com" }), "desk@example.com");
});

Deno.test("groups come from a named or a nested claim, as a list or alone", () => {
  const claims = { sub: "s", "https://example.com/groups": ["a", 7, "a"], realm: { roles: "b" } };
  const groupsOf = (groupsClaim) =>
    identityFromClaims(claims, { provider: "p", groupsClaim }).groups;
  assert.deepEqual(["https://example.com/groups", "realm.roles", "groups"].map(groupsOf), [[
    "a",
    "7",
  ], [
    "b",
  ], []]);
});
