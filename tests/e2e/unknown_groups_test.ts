import assert from "node:assert/strict";
import { decodeJwt } from "jose";
import { SECOND } from "../../lib/base/clock.ts";
import { openOperatorServices } from "../../wiring/operator.ts";
import { startGateway } from "../support/gateway.ts";
import { startGoogle } from "../support/google_stand_in.ts";
import { callThrough, ENTRY_POINTS, startGovernedBackend } from "../support/governed.ts";
import { connect } from "../support/mcp.ts";
import { postForm, refresh, register } from "../support/oauth_client.ts";
import { CLIENT_SECRET, startGuarded, startIssuer } from "../support/outside_issuer.ts";
import { answerRequest, newCertificate, samlLogin } from "../support/saml_idp.ts";
import { identityOf, leaveForProvider, tokensFrom } from "../support/sign_in_steps.ts";

const email = "analyst@example.com";
const EVERYONE = { emails: ["*"], allow: ["one.*"] };
const access = [EVERYONE, { groups: ["guests"], deny: ["one.kubectl"] }];

for (const format of ["jwt", "opaque"]) {
  Deno.test(`a deny holds for a ${format} token, whatever it says of groups`, async (t) => {
    await using issuer = await startIssuer(format);
    const credentials = (url, more = {}) => {
      const entry = { issuer: issuer.url, audience: `${url}/mcp`, ...more };
      const client = { clientId: "gateway", clientSecret: CLIENT_SECRET };
      return format === "jwt" ? { jwt: [entry] } : { introspection: { ...entry, ...client } };
    };
    await using site = await startGuarded((url) => ({ credentials: credentials(url), access }));
    const tokenWith = (groups) => issuer.personToken(site.resource, { extra: { email, groups } });
    const token = await tokenWith(undefined);

    await t.step("in each shape", async () => {
      for (
        const groups of [{ guests: { 1: "acme" } }, [{ id: "1", name: "guests" }], "a, guests"]
      ) {
        assert.equal((await site.call(await tokenWith(groups), "kubectl")).status, 403);
      }
      for (const groups of [[], { staff: {} }, "Domain Users", ["former guests"]]) {
        assert.ok((await site.call(await tokenWith(groups), "kubectl")).ok);
      }
    });

    await t.step("the caller and the audit trail are told why, at every entry point", async () => {
      for (const entryPoint of ENTRY_POINTS) {
        const { refusal, body } = await callThrough(entryPoint, site, token, "one_kubectl");
        assert.equal(refusal, "forbidden_scope");
        assert.match(JSON.stringify(body), /denies a group, and the groups are unknown/);
      }
      assert.match(site.events("tools/call").at(-1).detail, /left the groups out/);
      const { body } = await site.call(await tokenWith([["guests"]]), "kubectl");
      assert.match(body.message, /cannot read/);
    });

    await t.step(
      "what no deny covers works, and the backend is not told of no groups",
      async () => {
        const client = await connect(site.gateway, { token });
        assert.ok(!(await client.toolNames()).includes("one_kubectl"));
        assert.ok((await site.call(token, "write")).ok);
        const { headers } = site.backend.requests.at(-1);
        assert.equal(headers.get("x-forwarded-groups-omitted"), "unknown");
        const claims = decodeJwt(headers.get("x-gateway-identity"));
        assert.deepEqual([claims.groups, claims.groups_omitted], [undefined, "unknown"]);
      },
    );

    await t.step("a backend that is denied whole is refused in the same words", async () => {
      await site.reconfigure({ access: [EVERYONE, { groups: ["guests"], deny: ["one.*"] }] });
      for (const tool of ["echo", "admin_reset"]) {
        assert.match((await site.call(token, tool)).body.message, /groups are unknown/);
        assert.match(site.events("tools/call").at(-1).detail, /groups are unknown/);
      }
    });

    await t.step("unknown groups gain no allow, and meet no other provider's deny", async () => {
      await site.reconfigure({ access: [{ groups: ["staff"], allow: ["one.*"] }] });
      assert.equal((await site.call(token)).status, 403);
      const others = [{ provider: "unused", groups: ["guests"] }, { emails: ["guest@*"] }];
      await site.reconfigure({
        access: [EVERYONE, ...others.map((who) => ({ ...who, deny: ["*"] }))],
      });
      assert.ok((await site.call(token)).ok);
    });

    await t.step("an unknown email gets past no deny", async () => {
      const deny = { emails: ["guest@*"], deny: ["*"] };
      await site.reconfigure({ access: [{ groups: ["staff"], allow: ["*"] }, deny] });
      for (const claims of [{}, { email: "guest@example.com", email_verified: false }]) {
        const extra = { ...claims, groups: ["staff"] };
        const { refusal } = await site.call(await issuer.personToken(site.resource, { extra }));
        assert.equal(refusal, "unverified");
      }
    });

    await t.step("tooManyGroups does the same for an overage", async () => {
      await site.reconfigure({ credentials: credentials(site.url, { tooManyGroups: "unknown" }) });
      const many = await issuer.personToken(site.resource, { extra: { email, hasgroups: true } });
      assert.match((await site.call(many, "kubectl")).body.message, /too many groups/);
      assert.ok((await site.call(many)).ok);
    });

    await t.step("missingGroups can say that an absent claim means none", async () => {
      await site.reconfigure({ credentials: credentials(site.url, { missingGroups: "none" }) });
      assert.ok((await site.call(token, "kubectl")).ok);
    });
  });
}

Deno.test("a deny holds when a login's groups may have been left out", async (t) => {
  // Any OpenID provider will do that signs the claims it is given.
  await using provider = await startGoogle();
  await using backend = startGovernedBackend();
  let scope, userInfo, changes;
  const configWith = (more = {}) => ({
    login: { corp: { ...provider.login, type: "oidc", scopes: ["email", "groups"], ...more } },
    mcpServers: backend.mcpServers,
    access,
  });
  await using gateway = await startGateway({
    access: false,
    config: configWith(),
    async fetch(url, init) {
      if (String(url).endsWith("/userinfo")) return Response.json({ sub: "s", ...userInfo });
      const response = await fetch(url, init);
      if (!String(url).startsWith(provider.login.issuer)) return response;
      const userinfo_endpoint = userInfo && `${provider.login.issuer}/userinfo`;
      return Response.json(
        { ...await response.json(), scope, userinfo_endpoint, ...changes },
        response,
      );
    },
  });
  const client = await register(gateway);
  async function signIn(claims) {
    const { browser, request, providerUrl } = await leaveForProvider(gateway, client);
    providerUrl.search += "&access_type=offline&prompt=consent";
    const page = await browser.open(provider.approve(providerUrl, claims));
    return await tokensFrom(gateway, { request, page });
  }
  const mayUse = async ({ access_token }) =>
    (await callThrough("rest", gateway, access_token, "one_kubectl")).ok;
  const renewed = async (tokens) => (await refresh(gateway, tokens)).json();

  await t.step("with every scope granted, no claim means no groups", async () => {
    scope = "openid email groups";
    assert.equal(await mayUse(await signIn({ sub: "s", email })), true);
  });

  await t.step("not with a scope taken out of the request, nor after a refresh", async () => {
    scope = "openid email";
    const tokens = await signIn({ sub: "s", email });
    assert.equal(await mayUse(tokens), false);
    scope = undefined;
    assert.match(await refusalOf(await renewed(tokens)), /left the groups out/);
  });

  await t.step("nor when a refresh brings a thinner ID token", async () => {
    const claims = { sub: "s", email, groups: ["guests"] };
    const tokens = await signIn(claims);
    delete claims.groups;
    assert.match(await refusalOf(await renewed(tokens)), /left the groups out/);
  });

  await t.step("nor if missingGroups says so", async () => {
    await gateway.restart({ config: configWith({ missingGroups: "unknown" }) });
    assert.match(await refusalOf(await signIn({ sub: "s", email })), /left the groups out/);
  });

  await t.step("tooManyGroups lets somebody in, to all that no deny covers", async () => {
    await gateway.restart({ config: configWith({ tooManyGroups: "unknown" }) });
    const groups = Array.from({ length: 1500 }, () => crypto.randomUUID());
    for (const claims of [{ hasgroups: true }, { _claim_names: { groups: "src1" } }, { groups }]) {
      const tokens = await renewed(await signIn({ sub: "s", email, ...claims }));
      assert.match(await refusalOf(tokens), /too many groups/);
      assert.ok((await callThrough("rest", gateway, tokens.access_token, "one_echo")).ok);
    }
  });

  await t.step("nor when a refresh brings only UserInfo, which never had the groups", async () => {
    userInfo = { email };
    await gateway.restart({ config: configWith() });
    const tokens = await signIn({ sub: "s", email, groups: ["guests"] });
    changes = { id_token: undefined };
    const next = await renewed(tokens).finally(() => changes = undefined);
    assert.match(await refusalOf(next), /left the groups out/);
  });

  await t.step("the ID token hides none of UserInfo's groups", async () => {
    userInfo = { realm: { roles: ["guests"] } };
    await gateway.restart({ config: configWith({ groupsClaim: "realm.roles" }) });
    for (const realm of [{}, { roles: null }]) {
      assert.match(await refusalOf(await signIn({ sub: "s", email, realm })), /use "one.kubectl"$/);
    }
  });

  async function refusalOf({ access_token }) {
    return (await callThrough("modern", gateway, access_token, "one_kubectl")).body.message;
  }
});

Deno.test("a deny holds for a grant from an ID-JAG that says nothing of groups", async () => {
  await using idp = await startIssuer("jwt");
  await using site = await startGuarded(() => ({
    credentials: { idJag: [{ issuer: idp.url, allowPublicClients: true }] },
    clients: { editor: {} },
    access,
  }));
  const terms = { sub: "s", email, aud: site.url, resource: site.resource, client_id: "editor" };
  const iat = Math.floor(Date.now() / 1000);
  const response = await postForm(site.gateway, "/token", {
    grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer",
    assertion: await idp.sign({ ...terms, iat, jti: "1" }, { typ: "oauth-id-jag+jwt" }),
    client_id: "editor",
  });
  const { access_token } = await response.json();
  assert.match((await site.call(access_token, "kubectl")).body.message, /groups are unknown/);
  assert.ok((await site.call(access_token)).ok);
});

Deno.test("SAML groups that are sent as elements are unknown", async () => {
  const signer = await newCertificate();
  const config = { login: { corp: samlLogin(signer) } };
  await using gateway = await startGateway({ access: false, config });
  const metadata = await (await gateway.fetch("/saml/corp/metadata")).text();
  const client = await register(gateway);
  async function unknownReasonOf(value) {
    const { browser, request, providerUrl } = await leaveForProvider(gateway, client);
    const attributes = [["groups", "staff", value]];
    const { action, fields } = await answerRequest(metadata, providerUrl, signer, { attributes });
    const page = await browser.open(action, { method: "POST", body: new URLSearchParams(fields) });
    return (await identityOf(gateway, await tokensFrom(gateway, { request, page }))).groupsDoubt;
  }
  assert.equal(await unknownReasonOf("<Group>guests</Group>"), "unreadable");
  assert.equal(await unknownReasonOf("guests"), undefined);
});

Deno.test("the suspension of a tenant holds for everybody who may be in it", async () => {
  await using issuer = await startIssuer("jwt");
  await using site = await startGuarded((url) => ({
    credentials: { jwt: [{ issuer: issuer.url, audience: `${url}/mcp` }] },
    tenants: { board: { groups: ["board"] }, visitors: { groups: ["guests"] } },
  }));
  const { env, kv, clock } = site.gateway;
  const core = await openOperatorServices({
    env,
    kv,
    clock,
    config: site.configFor(site.url),
    stdout() {},
  });
  await using _ = { [Symbol.asyncDispose]: () => core.close() };
  const call = async (groups) =>
    site.call(await issuer.personToken(site.resource, { extra: { email, groups } }));
  async function setSuspended(suspended) {
    assert.ok(await core.tenants.change("visitors", { suspended }));
    clock.advance(5 * SECOND);
  }

  assert.ok((await call(undefined)).ok);
  await setSuspended(true);
  for (const groups of [undefined, [["guests"]], "staff,guests"]) {
    const { status, refusal, body } = await call(groups);
    assert.deepEqual([status, refusal], [403, "suspended"]);
    assert.match(body.message, /may be in is suspended, and the groups are unknown/);
  }
  // The last is in an earlier tenant, whatever else the claim holds.
  for (const groups of [[], "staff,legal", ["board", ["guests"]]]) {
    assert.ok((await call(groups)).ok);
  }
  await setSuspended(false);
  assert.ok((await call(undefined)).ok);
});
