import assert from "node:assert/strict";
import { loadSettings } from "../../../../lib/base/config/mod.ts";
import { apiUrlOf } from "../../../../lib/identity/login/github/api.ts";
import { createLoginProviders } from "../../../../lib/identity/login/mod.ts";
import { isAmong } from "../../../../lib/governance/policy/people_selector.ts";
import { newCertificate } from "../../../support/saml_idp.ts";
import { ENV, MINIMAL } from "../../base/config/settings.ts";

const client = { clientId: "app", clientSecret: "secret" };
const load = (login) => loadSettings(ENV, { ...MINIMAL, login });

Deno.test("a public provider must say whom it admits, in one way", async () => {
  for (const type of ["google", "github"]) {
    await assert.rejects(load({ a: { type, ...client } }), /login\.a.*who is admitted/s);
    const both = { type, ...client, everyone: true, emails: ["*@example.com"] };
    await assert.rejects(load({ a: both }), /would restrict nothing/);
  }
});

Deno.test("two GitHub servers cannot share a namespace", async () => {
  const a = { type: "github", ...client, everyone: true };
  const b = { ...a, url: "https://git.example.com" };
  const create = async (login) => createLoginProviders((await load(login)).config.login, {});
  await assert.rejects(create({ a, b }), /login\.b\.namespace/);
  assert.equal((await create({ a, b: { ...b, namespace: "github-corp" } })).size, 2);
});

Deno.test("the API's URL follows from GitHub's", () => {
  assert.deepEqual(
    ["https://github.com", "https://acme.ghe.com/", "https://git.example.com"].map(apiUrlOf),
    ["https://api.github.com", "https://api.acme.ghe.com", "https://git.example.com/api/v3"],
  );
});

Deno.test("a prefix may be left out only for the public provider that a rule names", () => {
  const member = { provider: "hub", subject: "github:1", groups: ["github:admins"] };
  assert.ok(!isAmong(member, { groups: ["admins"] }));
  assert.ok(!isAmong(member, { provider: "corp", groups: ["admins"] }));
  assert.ok(isAmong(member, { groups: ["github:Admins"] }));
  assert.ok(isAmong(member, { provider: "hub", groups: ["Admins"] }));
  const employee = { provider: "corp", subject: "1", groups: ["github:admins"] };
  assert.ok(!isAmong(employee, { provider: "corp", groups: ["admins"] }));
});

Deno.test("a SAML certificate is one certificate, however its lines are broken", async () => {
  const { key, certificate } = await newCertificate();
  const saml = { type: "saml", issuer: "idp", signInUrl: "https://idp.example.com" };
  const loadWith = (value) => load({ a: { ...saml, certificates: [value] } });
  for (const end of ["\n", "\r\n", "\\n"]) await loadWith(certificate.replaceAll("\n", end));
  for (const bad of ["", "AAAA", key, certificate + certificate]) {
    await assert.rejects(loadWith(bad), /one X\.509 certificate/);
  }
});
