import assert from "node:assert/strict";
import { startDemoBackends } from "../../examples/demo/backends.ts";
import { startGateway } from "../support/gateway.ts";
import { githubAccount, startGitHub } from "../support/github_stand_in.ts";
import { assertErrorPage, assertRefused, pingStatus } from "../support/oauth_checks.ts";
import { expectJson, refresh, register } from "../support/oauth_client.ts";
import {
  assertDenied,
  identityOf,
  leaveForProvider,
  tokensFrom,
} from "../support/sign_in_steps.ts";

Deno.test("sign-in with GitHub", async (t) => {
  await using github = startGitHub();
  await using backends = startDemoBackends();
  const configWith = (admission, rest = {}) => ({
    login: { hub: { ...github.login, ...admission } },
    ...rest,
  });
  const ACME = { organizations: ["acme"] };
  const dialled = [];
  await using gateway = await startGateway({
    access: false,
    config: configWith(ACME),
    fetch: (url, init) => (dialled.push(String(url)), fetch(url, init)),
  });
  const client = await register(gateway);
  const admit = (...settings) => gateway.restart({ config: configWith(...settings) });

  async function attempt(account = {}, { before, after } = {}) {
    const { browser, request, providerUrl } = await leaveForProvider(gateway, client);
    before?.(providerUrl.searchParams);
    const back = github.approve(providerUrl, account.id ? account : githubAccount(account));
    after?.(back.searchParams);
    return { request, page: await browser.open(back) };
  }
  const signIn = async (account) => tokensFrom(gateway, await attempt(account));
  const renew = async (tokens) => ({
    ...await expectJson(await refresh(gateway, tokens), 200),
    client,
  });
  const step = (name, run) =>
    t.step(name, async () => {
      Object.assign(github, { answers: {}, expiringTokens: false, clientSecret: "github-secret" });
      await admit(ACME);
      await run();
    });

  await step("a member gets a namespaced identity, with the primary email", async () => {
    const tokens = await signIn();
    assert.equal(await pingStatus(gateway, tokens.access_token), 200);
    assert.deepEqual(await identityOf(gateway, tokens), {
      provider: "hub",
      subject: "github:583231",
      name: "analyst",
      email: "analyst@example.com",
      groups: ["github:acme", "github:acme/platform"],
    });
  });

  await step("an outsider and an invitee are refused", async () => {
    const outsider = { organizations: ["acme-fans"], teams: ["acme-fans/acme"] };
    assertDenied(await attempt(outsider), /not admitted/);
    assertDenied(await attempt({ ...outsider, invitedTo: ["Acme"] }), /not admitted/);
  });

  await step("a team, a verified email or everyone can be admitted", async () => {
    await admit({ organizations: ["Acme/Platform"] });
    await signIn();
    assertDenied(await attempt({ teams: [] }), /not admitted/);
    await admit({ emails: ["*@example.com"] });
    await signIn();
    const emails = [{ email: "analyst@example.com", primary: true, verified: false }];
    assertDenied(await attempt({ emails }), /not admitted/);
    await admit({ everyone: true });
    assert.equal((await identityOf(gateway, await signIn({ emails }))).email, undefined);
  });

  await step("a bare group matches only in a rule that names the provider", async () => {
    async function hasTools(who) {
      const access = [{ ...who, allow: ["*"] }];
      await admit(ACME, { mcpServers: backends.mcpServers, access });
      const response = await gateway.fetch("/mcp", {
        method: "POST",
        headers: { authorization: `Bearer ${access_token}`, "content-type": "application/json" },
        body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/list" }),
      });
      assert.equal(response.status, 200);
      return (await response.text()).includes("inputSchema");
    }
    const { access_token } = await signIn();
    assert.equal(await hasTools({ groups: ["acme", "acme/platform"] }), false);
    assert.equal(await hasTools({ groups: ["github:acme/platform"] }), true);
    assert.equal(await hasTools({ provider: "hub", groups: ["acme/platform"] }), true);
  });

  await step("every page of a list is read, and no list is taken in part", async () => {
    const teams = (length) => ({ teams: Array.from({ length }, (_, at) => `Acme/team-${at}`) });
    assert.equal((await identityOf(gateway, await signIn(teams(250)))).groups.length, 251);
    assertErrorPage((await attempt(teams(1001))).page, /more than 10 pages/);
    // These fit a record only until they get their prefix.
    const long = Array.from({ length: 999 }, (_, at) => `Acme/${String(at).padStart(48, "t")}`);
    assertErrorPage((await attempt({ teams: long })).page, /too many groups/);

    const answer = (init) => github.answers["/user/teams"] = () => Response.json([], init);
    answer({ headers: { "x-github-sso": "partial-results; organizations=21955855" } });
    assertErrorPage((await attempt()).page, /requires single sign-on/);
    answer({ status: 403, headers: { "x-ratelimit-remaining": "0" } });
    assertErrorPage((await attempt()).page, /GitHub is unavailable/, 503);
    answer({ headers: { link: `<${gateway.url}/elsewhere>; rel="next"` } });
    assertErrorPage((await attempt()).page, /GitHub is unavailable/, 503);
    assert.ok(!dialled.some((url) => url.includes("elsewhere")));
  });

  await step("a bad answer is refused, and the log has GitHub's reason", async () => {
    const set = (name, value) => (query) => query.set(name, value);
    for (
      const [changes, cause] of [
        [{ after: set("code", "other") }, /bad_verification_code/],
        [{ before: set("code_challenge", "other") }, /bad_verification_code/],
        [{ after: set("code", "") }, /no code/],
        [{ after: set("iss", "https://other.example") }, /another issuer/],
        [{ after: set("error", "application_suspended") }, /application_suspended/],
        [{ before: set("scope", "user:email") }, /scope read:org/],
      ]
    ) {
      assertErrorPage((await attempt({}, changes)).page, /sign-in failed/);
      assert.match(gateway.stderr.at(-1), cause);
    }
    assertDenied(await attempt({}, { after: set("error", "access_denied") }), /cancelled/);
    github.clientSecret = "changed";
    assertErrorPage((await attempt()).page, /sign-in failed/);
    assert.match(gateway.stderr.at(-1), /incorrect_client_credentials/);
  });

  await step("a refresh follows the account, and outlasts an outage", async () => {
    const account = githubAccount();
    let tokens = await signIn(account);
    github.answers["/user"] = () => new Response("", { status: 502 });
    await assertRefused(refresh(gateway, tokens), "temporarily_unavailable", 503);
    github.answers = {};
    account.teams = [];
    tokens = await renew(tokens);
    assert.deepEqual((await identityOf(gateway, tokens)).groups, ["github:acme"]);
    account.organizations = [];
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
    assert.equal(await pingStatus(gateway, tokens.access_token), 401);
  });

  await step("a revoked token, or a change of who is admitted, ends the grant", async () => {
    const revoked = await signIn();
    github.accessTokens.clear();
    await assertRefused(refresh(gateway, revoked), "invalid_grant");
    const tokens = await signIn();
    await admit({ organizations: ["other"] });
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
  });

  await step("expiring tokens are renewed until GitHub refuses", async () => {
    github.expiringTokens = true;
    let tokens = await signIn();
    for (let round = 0; round < 2; round++) {
      github.accessTokens.clear();
      tokens = await renew(tokens);
    }
    github.accessTokens.clear();
    github.refreshTokens.clear();
    await assertRefused(refresh(gateway, tokens), "invalid_grant");
  });

  assert.doesNotMatch([...gateway.stdout, ...gateway.stderr].join(), /gh[or]_|github-secret/);
});
