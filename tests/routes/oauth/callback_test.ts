import assert from "node:assert/strict";
import { SignJWT, UnsecuredJWT } from "jose";
import { Browser } from "../../support/browser.ts";
import { newBrowser, readForm, visibleText } from "../../support/browser.ts";
import { startGateway } from "../../support/gateway.ts";
import { assertErrorPage, pingStatus } from "../../support/oauth_checks.ts";
import {
  ANALYST,
  authorizationRequest,
  expectJson,
  redeem,
  register,
} from "../../support/oauth_client.ts";
import { newSigner, tapProvider } from "../../support/provider_tap.ts";
import { identityOf, tokensFrom } from "../../support/sign_in_steps.ts";

Deno.test("the return from the provider", async (t) => {
  const tap = await tapProvider();
  await using gateway = await startGateway({ fetch: tap.fetch });
  const client = await register(gateway);

  /** Goes as far as the provider's redirect to the callback. */
  async function signInUpstream(fields = { login: ANALYST }) {
    const browser = new Browser({ follow: (url) => url.origin === gateway.access.origin });
    const request = await authorizationRequest(gateway, client);
    const consent = await browser.open(request.url);
    const login = await browser.submit(consent, { decision: "approve" });
    return { browser, request, consent, url: (await browser.submit(login, fields)).location };
  }

  await t.step("it is refused in another browser, and is not spent by that", async () => {
    const { browser, url } = await signInUpstream();
    assertErrorPage(await newBrowser(gateway).request(url), /start again/);
    assertErrorPage(await (await signInUpstream()).browser.request(url), /start again/);
    assert.ok((await browser.request(url)).location.searchParams.has("code"));
  });

  await t.step("it is refused before consent", async () => {
    const browser = newBrowser(gateway);
    const { body } = readForm(
      await browser.open((await authorizationRequest(gateway, client)).url),
    );
    assertErrorPage(
      await browser.request(`${gateway.url}/callback?code=x&state=${body.get("flow")}`),
      /start again/,
    );
  });

  await t.step(
    "another flow's code, another issuer and a provider's error are refused",
    async () => {
      const stolen = (await signInUpstream()).url.searchParams.get("code");
      for (
        const [name, value] of [["code", stolen], ["code", ""], ["iss", "https://other.example"], [
          "error",
          "invalid_scope",
        ]]
      ) {
        const { browser, url } = await signInUpstream();
        url.searchParams.set(name, value);
        assertErrorPage(await browser.request(url), /sign-in failed/);
      }
      assert.match(gateway.stderr.join(), /provider answered invalid_scope/);
    },
  );

  await t.step("a cancelled sign-in goes back with access_denied", async () => {
    const { browser, url } = await signInUpstream({ cancel: "1" });
    assert.equal((await browser.request(url)).location.searchParams.get("error"), "access_denied");
  });

  await t.step("loaded many times, it gives one code, and spends the provider's once", async () => {
    const { browser, request, consent, url } = await signInUpstream();
    const before = tap.count("token");
    const pages = await Promise.all([url, url, url].map((target) => browser.request(target)));
    pages.push(await browser.request(url), await browser.submit(consent, { decision: "approve" }));
    const codes = new Set(pages.map(({ location }) => location.searchParams.get("code")));
    assert.equal(codes.size, 1);
    assert.equal(tap.count("token"), before + 1);

    const tokens = await expectJson(
      await redeem(gateway, { ...request, code: [...codes][0] }),
      200,
    );
    for (
      const page of [
        await browser.request(url),
        await browser.submit(consent, { decision: "approve" }),
      ]
    ) {
      assert.equal(page.status, 200);
      assert.match(visibleText(page), /has finished/);
    }
    assert.equal(await pingStatus(gateway, tokens.access_token), 200);
  });

  await t.step("an outage is 503, and a reload finishes the sign-in", async () => {
    const { browser, url } = await signInUpstream();
    tap.answers.token = () => new Response("", { status: 502 });
    const page = await browser.request(url);
    tap.answers = {};
    assertErrorPage(page, /reload/, 503);
    assert.ok(page.headers.has("retry-after"));
    assert.ok((await browser.request(url)).location.searchParams.has("code"));
  });

  await t.step("claims that UserInfo refuses to give fail the sign-in", async () => {
    const { browser, url } = await signInUpstream();
    tap.idToken = (claims) => tap.signer.sign({ ...claims, email: undefined });
    tap.answers.userinfo = () => new Response("", { status: 403 });
    const page = await browser.request(url);
    tap.answers = {};
    tap.idToken = undefined;
    assertErrorPage(page, /sign-in failed/);
    assert.match(gateway.stderr.join(), /UserInfo answered 403/);
  });

  await t.step("groups are kept in full, or the page says that there are too many", async () => {
    async function callBackWith(length) {
      const { browser, request, url } = await signInUpstream();
      const groups = Array.from({ length }, () => crypto.randomUUID());
      tap.idToken = (claims) => tap.signer.sign({ ...claims, groups });
      const page = await browser.request(url);
      tap.idToken = undefined;
      return { request, page };
    }
    const tokens = await tokensFrom(gateway, await callBackWith(1470));
    assert.equal((await identityOf(gateway, tokens)).groups.length, 1470);
    assertErrorPage((await callBackWith(1471)).page, /too many groups/);
    assert.match(gateway.stderr.join(), /1471 groups take more than/);
  });

  const unknownSigner = await newSigner(tap.signer.jwks.keys[0].kid);
  const altered = (changes) => (claims) => tap.signer.sign({ ...claims, ...changes });
  for (
    const [fault, idToken] of Object.entries({
      "another key's signature": unknownSigner.sign,
      "no signature": (claims) => new UnsecuredJWT(claims).encode(),
      "an HMAC": (claims) =>
        new SignJWT(claims).setProtectedHeader({ alg: "HS256" }).sign(
          new TextEncoder().encode(gateway.access.clientSecret),
        ),
      "another issuer": altered({ iss: "https://other.example" }),
      "another audience": altered({ aud: "other" }),
      "a past expiry": altered({ exp: 1 }),
      "no expiry": altered({ exp: undefined }),
      "another nonce": altered({ nonce: "other" }),
      "no nonce": altered({ nonce: undefined }),
      "an empty subject": altered({ sub: "" }),
      "its groups held elsewhere": altered({ groups: undefined, _claim_names: { groups: "s" } }),
      "no presence at all": () => undefined,
    })
  ) {
    await t.step(`an ID token with ${fault} is refused`, async () => {
      const { browser, url } = await signInUpstream();
      tap.idToken = idToken;
      const page = await browser.request(url);
      tap.idToken = undefined;
      assertErrorPage(page, /sign-in failed/);
    });
  }
});
