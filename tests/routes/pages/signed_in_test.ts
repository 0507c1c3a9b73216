import assert from "node:assert/strict";
import { People } from "../../../lib/identity/people/people.ts";
import { openCore } from "../../../wiring/core.ts";
import { createRouter } from "../../../routes/mod.ts";
import { wireCredentials } from "../../../wiring/instance/credentials.ts";
import { wireOAuth } from "../../../wiring/instance/oauth.ts";
import { wireProviders } from "../../../wiring/instance/providers.ts";
import { wireSignIn } from "../../../wiring/instance/sign_in.ts";
import { newBrowser } from "../../support/browser.ts";
import { startGateway } from "../../support/gateway.ts";
import { startGoogle } from "../../support/google_stand_in.ts";
import { signedInBrowser } from "../../support/signed_in.ts";

Deno.test("a page for admins runs for nobody else", async () => {
  const config = { mcpServers: {}, admins: { groups: ["platform"] } };
  await using gateway = await startGateway({ config });
  const { url, kv, clock, env } = gateway;
  const core = await openCore({ kv, clock, env, config, stdout() {} });
  const providers = await wireProviders(core);
  const credentials = await wireCredentials(core, providers);
  const oauth = wireOAuth(core, {
    providers,
    credentials,
    clientIpOf: () => "test",
    endpoints: () => [],
  });
  const people = new People(core.store, clock);
  const { signedIn } = await wireSignIn(core, { providers, oauth, people });
  const guarded = signedIn(() => new Response("inside"), "admin");
  const serve = createRouter([{ method: "GET", paths: ["/admin"], ...guarded }], core);

  for (const [account, status] of [["ops", 200], ["analyst", 403]] as const) {
    const cookie = await (await signedInBrowser(gateway, account)).cookies.getCookieString(url);
    const response = await serve(new Request(`${url}/admin`, { headers: { cookie } }));
    assert.deepEqual([response.status, await response.text() === "inside"], [
      status,
      status === 200,
    ]);
  }
  await core.close();
});

Deno.test("a session ends when the configuration stops admitting its person", async () => {
  await using google = await startGoogle();
  const admitting = (domain) => ({ login: { google: { ...google.login, domains: [domain] } } });
  await using gateway = await startGateway({ access: false, config: admitting("example.com") });
  const browser = newBrowser({ url: gateway.url, origins: [gateway.url] });
  const account = `${gateway.url}/account`;
  const claims = { sub: "1", email: "ops@example.com", email_verified: true, hd: "example.com" };
  const { location } = await browser.open(account);
  assert.equal((await browser.open(google.approve(location, claims))).status, 200);
  await gateway.restart({ config: admitting("example.org") });
  assert.equal((await browser.request(account)).status, 302);
});
