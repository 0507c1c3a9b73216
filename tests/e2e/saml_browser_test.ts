import assert from "node:assert/strict";
import { chromiumTest } from "../support/chromium.ts";
import { startGateway } from "../support/gateway.ts";
import { authorizationRequest, expectJson, redeem, register } from "../support/oauth_client.ts";
import { answerRequest, IDP_ISSUER, newCertificate } from "../support/saml_idp.ts";

chromiumTest("in Chromium, with a SAML provider on another site", async (browser, t) => {
  const signer = await newCertificate();
  const headers = { "content-type": "text/html" };
  await using site = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      const url = new URL(request.url);
      if (url.pathname !== "/sso") return new Response("<h1>Client</h1>", { headers });
      const metadata = await (await gateway.fetch("/saml/corp/metadata")).text();
      const { action, fields } = await answerRequest(metadata, url, signer);
      const inputs = Object.entries(fields)
        .map(([name, value]) => `<input type="hidden" name="${name}" value="${value}">`).join("");
      const form =
        `<form method="post" action="${action}">${inputs}<button id="go">Go</button></form>`;
      return new Response(form, { headers });
    },
  );
  const origin = `http://localhost:${site.addr.port}`;
  const corp = {
    type: "saml",
    issuer: IDP_ISSUER,
    signInUrl: `${origin}/sso`,
    certificates: [signer.certificate],
  };
  const gateway = await startGateway({ access: false, config: { login: { corp } } });
  await using _ = gateway;
  const client = await register(gateway, { redirect_uris: [`${origin}/back`] });

  async function reachProvider(context) {
    const page = await context.newPage();
    const request = await authorizationRequest(gateway, client);
    await page.goto(request.url.href);
    await page.click("button[name=decision][value=approve]");
    await page.waitForSelector("#go");
    return { page, request };
  }

  await t.step("the POST carries no cookie, and the sign-in finishes", async () => {
    await using context = await browser.newContext();
    const { page, request } = await reachProvider(context);
    const posted = page.waitForRequest(/\/acs$/);
    await page.click("#go");
    await page.waitForURL(/\/back\?/);
    const sent = await (await posted).allHeaders();
    assert.deepEqual([sent["sec-fetch-site"], sent.cookie], ["cross-site", undefined]);
    const code = new URL(page.url()).searchParams.get("code");
    await expectJson(await redeem(gateway, { ...request, code }), 200);
  });

  await t.step("a link passed to another browser finishes in neither", async () => {
    await using first = await browser.newContext();
    await using second = await browser.newContext();
    const { page: beginner } = await reachProvider(first);
    const other = await second.newPage();
    await other.goto(beginner.url());
    await other.click("#go");
    await other.waitForURL(/\/return\?/);
    assert.match(await other.innerText("body"), /another browser/);
    await beginner.goto(other.url());
    assert.match(await beginner.innerText("body"), /no answer to its own request/);
  });
});
