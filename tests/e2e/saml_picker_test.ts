import assert from "node:assert/strict";
import { Browser, visibleText } from "../support/browser.ts";
import { startGateway } from "../support/gateway.ts";
import { assertErrorPage } from "../support/oauth_checks.ts";
import { authorizationRequest, register } from "../support/oauth_client.ts";
import { answerRequest, newCertificate, samlLogin } from "../support/saml_idp.ts";
import { identityOf, tokensFrom } from "../support/sign_in_steps.ts";

Deno.test("SAML among several providers", async (t) => {
  const signer = await newCertificate();
  const corp = samlLogin(signer);
  const login = { corp, partner: corp };
  await using gateway = await startGateway({ access: false, config: { login } });
  const client = await register(gateway);
  const newBrowser = () => new Browser({ follow: ({ origin }) => origin === gateway.url });

  /** Picks a provider, and gives the form that it would have the browser post. */
  async function pick(browser, picker, provider) {
    const { location } = await browser.submit(picker, { provider });
    const metadata = await (await gateway.fetch(`/saml/${provider}/metadata`)).text();
    const { action, fields } = await answerRequest(metadata, location, signer);
    return { action, post: { method: "POST", body: new URLSearchParams(fields) } };
  }

  await t.step("a client's sign-in ends at the provider that was picked", async () => {
    for (const provider of Object.keys(login)) {
      const browser = newBrowser();
      const request = await authorizationRequest(gateway, client);
      const picker = await browser.submit(await browser.open(request.url), { decision: "approve" });
      const { action, post } = await pick(browser, picker, provider);
      const tokens = await tokensFrom(gateway, { request, page: await browser.open(action, post) });
      assert.equal((await identityOf(gateway, tokens)).provider, provider);
    }
  });

  await t.step("a page's sign-in returns to the page", async () => {
    const browser = newBrowser();
    const picker = await browser.open(`${gateway.url}/account`);
    const { action, post } = await pick(browser, picker, "partner");
    const page = await browser.open(action, post);
    assert.equal(page.url.pathname, "/account");
    assert.match(visibleText(page), /analyst@example\.com/);
  });

  await t.step("one provider's answer is no good at another, though they share a key", async () => {
    const browser = newBrowser();
    const picker = await browser.open(`${gateway.url}/account`);
    const { action, post } = await pick(browser, picker, "partner");
    assertErrorPage(await browser.open(action.replace("partner", "corp"), post), /sign-in failed/);
    assert.match(gateway.stderr.join(), /audience mismatch/);
  });
});
