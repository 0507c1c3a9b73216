import assert from "node:assert/strict";
import { startAccessStandIn } from "../../../../examples/demo/access_stand_in.ts";
import { DAY, systemClock } from "../../../../lib/base/clock.ts";
import { CLIENT_SECRET, startIssuer } from "../../../support/outside_issuer.ts";
import { newCertificate } from "../../../support/saml_idp.ts";
import { doctor, ENV } from "./rig.ts";

Deno.test("doctor tells a wrong client ID, secret and callback apart", async () => {
  await using access = await startAccessStandIn({ redirectUris: [`${ENV.GATEWAY_URL}/callback`] });
  const login = async (env = {}) =>
    (await doctor({ env: { ...access.env, ...env }, config: { login: {} } }))("login access");
  assert.match(await login(), /^ok/);
  assert.match(await login({ ACCESS_CLIENT_SECRET: "wrong" }), /^fail: .*Copy the client ID/);
  assert.match(await login({ ACCESS_CLIENT_ID: "wrong" }), /^fail: .*404.*team's name/);
  assert.match(
    await login({ GATEWAY_URL: "https://other.example.com" }),
    /^fail: .*Register https:\/\/other\.example\.com\/callback/,
  );
});

Deno.test("issuers are asked for their keys, and about a made-up token", async () => {
  await using issuer = await startIssuer("opaque");
  const common = { issuer: issuer.url, audience: "gateway", login: false };
  const config = {
    login: { corp: { type: "oidc", issuer: `${issuer.url}/wrong`, clientId: "a" } },
    credentials: {
      jwt: [common],
      idJag: [{ issuer: `${issuer.url}/wrong`, login: false }],
      introspection: { ...common, clientId: "reporting", clientSecret: "${env:SECRET}" },
      cloudflareAccess: { team: issuer.url, audience: "gateway", login: false },
    },
  };
  const about = await doctor({ config, env: { SECRET: CLIENT_SECRET } });
  assert.match(about("credentials.jwt"), /^ok: Publishes 1 signing key/);
  assert.match(about("credentials.introspection"), /^ok/);
  assert.match(about("credentials.idJag"), /^fail: .*"jwksUrl"/);
  assert.match(about("credentials.cloudflareAccess"), /^fail: .*404.*"team"/);
  assert.match(about("login corp"), /^fail: .*404.*"issuer"/);
  const refused = await doctor({ config, env: { SECRET: "wrong" } });
  assert.match(refused("credentials.introspection"), /^fail: .*401.*"clientSecret"/);
});

Deno.test("GitHub's verdict on the client is read from the body", async () => {
  const cases = [
    ["bad_verification_code", /^ok/],
    ["incorrect_client_credentials", /^fail: .*refuses the gateway's client/],
    ["something_else", /^warn: .*no clear verdict/],
  ];
  const entry = { type: "github", clientId: "a", clientSecret: "b", organizations: ["acme"] };
  const config = { login: { github: entry } };
  for (const [error, expected] of cases) {
    const fetch = () => Promise.resolve(Response.json({ error }));
    assert.match((await doctor({ config, fetch }))("login"), expected);
  }
  const fetch = () => Promise.reject(new Error("dns error"));
  assert.match((await doctor({ config, fetch }))("login"), /^fail: .*name was not found/);
});

Deno.test("a SAML provider must answer, and its certificate must last", async () => {
  const { certificate } = await newCertificate();
  const signInUrl = "https://idp.example.com/sso";
  const config = {
    login: { corp: { type: "saml", issuer: "idp", signInUrl, certificates: [certificate] } },
  };
  async function login(days: number, status: number) {
    const clock = { ...systemClock, now: () => Date.now() + days * DAY };
    const fetch = () => Promise.resolve(new Response(null, { status }));
    return (await doctor({ config, clock, fetch }))("login");
  }
  assert.match(await login(-10, 400), /^ok: .*lasts until/);
  assert.match(await login(40, 400), /^warn: .*ended on.*"certificates"/);
  assert.match(await login(0, 404), /^fail: .*"signInUrl"/);
});

Deno.test("an empty key set, a credulous issuer and a sign-in that is sent back fail", async () => {
  const issuer = "https://id.example.com";
  const common = { issuer, audience: "gateway", login: false };
  const client = { clientId: "a", clientSecret: "b" };
  const config = {
    login: { github: { type: "github", ...client, organizations: ["acme"] } },
    credentials: {
      jwt: [{ ...common, jwksUrl: issuer }],
      introspection: { ...common, ...client, url: issuer },
    },
  };
  const headers = { location: `${ENV.GATEWAY_URL}/callback?error=invalid_scope` };
  const fetch = () => Promise.resolve(Response.json({ keys: [], active: true }, { headers }));
  const about = await doctor({ config, fetch });
  assert.match(about("credentials"), /^fail: .*no signing key.*\nfail: .*made-up token active/);
  assert.match(about("login"), /^fail: .*invalid_scope/);
});
