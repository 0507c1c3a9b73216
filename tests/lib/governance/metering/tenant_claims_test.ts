import assert from "node:assert/strict";
import { SECOND } from "../../../../lib/base/clock.ts";
import { ADMIN, ADMINS } from "../../../support/admin.ts";
import { cliJson } from "../../../support/cli.ts";
import { startGateway } from "../../../support/gateway.ts";
import { pingStatus } from "../../../support/oauth_checks.ts";
import { ANALYST, refresh, signIn } from "../../../support/oauth_client.ts";
import { startGuarded, startIssuer } from "../../../support/outside_issuer.ts";
import { tapProvider } from "../../../support/provider_tap.ts";
import { signedInBrowser } from "../../../support/signed_in.ts";

/** Runs a command, and waits until every instance must have seen its effect. */
function operatorOf({ kv, clock, env }, config) {
  return async (command: string) => {
    const printed = await cliJson({ kv, clock, env, config }, command);
    await clock.advance(5 * SECOND);
    return printed;
  };
}

Deno.test("an issuer's token does not escape a suspension by naming several tenants, or none", async () => {
  await using issuer = await startIssuer("jwt");
  await using rig = await startGuarded((url) => ({
    credentials: { jwt: [{ issuer: issuer.url, audience: `${url}/mcp`, tenantClaim: "org" }] },
  }));
  const run = operatorOf(rig.gateway, rig.configFor(rig.url));
  async function call(sub, org?) {
    const extra = { email: `${sub}@example.com`, groups: [], org };
    return await rig.call(await issuer.personToken(rig.resource, { sub, extra }));
  }
  assert.ok((await call("member", "acme")).ok);
  assert.ok((await call("joiner")).ok);
  assert.ok((await call("joiner", "acme")).ok);
  assert.ok((await call("consultant", ["beta", "acme"])).ok);
  const { tenant, userId } = rig.events("tools/call").at(-1);
  assert.equal(tenant, userId);

  await run("tenants suspend acme");
  assert.match((await call("consultant", ["beta", "acme"])).body.message, /names several tenants/);
  for (const sub of ["member", "joiner", "consultant"]) {
    assert.match((await call(sub)).body.message, /^suspended: .* no longer names/, sub);
  }
  for (const [sub, org] of [["member", "beta"], ["other", ["beta", "gamma"]], ["single"]]) {
    assert.ok((await call(sub, org)).ok, sub);
  }

  await run("users resume member@example.com");
  assert.ok((await call("member")).ok);
  assert.equal((await call("member", "acme")).refusal, "suspended");
  await run("tenants resume acme");
  assert.ok((await call("consultant", ["beta", "acme"])).ok);
});

Deno.test("nor does a refresh or a sign-in that leaves the tenant claim out", async () => {
  const tap = await tapProvider();
  let org, config;
  tap.idToken = (claims) => tap.signer.sign({ ...claims, org });
  await using gateway = await startGateway({
    fetch: tap.fetch,
    access: { refreshTokens: true },
    config: ({ access: { origin: team, clientId, clientSecret } }) => {
      const access = { type: "cloudflare-access", team, clientId, clientSecret };
      const login = { access: { ...access, tenantClaim: "org" } };
      return config = { mcpServers: {}, login, ...ADMINS };
    },
  });
  const run = operatorOf(gateway, config);
  async function statusAfterSignIn(claim?) {
    org = claim;
    return await pingStatus(gateway, (await signIn(gateway)).access_token);
  }
  org = "acme";
  const first = await signIn(gateway);
  assert.equal(await pingStatus(gateway, first.access_token), 200);
  await run("tenants suspend acme");

  org = undefined;
  const refreshed = await (await refresh(gateway, first)).json();
  assert.equal(tap.count("refresh"), 1);
  assert.equal(await pingStatus(gateway, refreshed.access_token), 403);
  assert.equal(await statusAfterSignIn(), 403);
  const [[{ id }]] = await run("users list");
  const admin = await signedInBrowser(gateway, ADMIN);
  const { html } = await admin.open(`${gateway.url}/admin/people/${id}`);
  assert.match(html, new RegExp(`no longer names a tenant.*users resume ${id}`));
  await run(`users resume ${ANALYST}`);
  assert.equal(await statusAfterSignIn(), 200);

  assert.equal(await statusAfterSignIn(["beta", "acme"]), 403);
  await run(`users resume ${ANALYST}`);
  assert.equal(await statusAfterSignIn(), 403);
  assert.equal(await statusAfterSignIn("beta"), 200);
  assert.equal(await statusAfterSignIn(), 200);
});
