import assert from "node:assert/strict";
import * as fc from "fast-check";
import { newBrowser } from "../support/browser.ts";
import { cliJson } from "../support/cli.ts";
import * as oauth from "../support/oauth_client.ts";
import { NEW_PASSWORD, PASSWORD } from "../support/passwords.ts";
import { answerRequest } from "../support/saml_idp.ts";
import { submitTo } from "../support/signed_in.ts";
import { mutate, mutation } from "./mutation.ts";
import { forAll } from "./values.ts";
import { MACHINE, ORIGIN } from "./world.ts";

const METADATA = {
  token_endpoint_auth_method: "client_secret_post",
  grant_types: ["authorization_code", "refresh_token"],
  response_types: ["code"],
  client_uri: "https://client.example.com",
  scope: "mcp:write",
};

/** Walks of several requests, each of which hangs on the one before. They fail if they fall short. */
function journeysIn({ pickCorp, session, signer, operator, watch }) {
  let people = 0;
  const newAddress = () => `member${people++}@example.com`;
  async function enter(browser, url, email) {
    const page = await browser.submit(await browser.open(url), { email, password: PASSWORD });
    assert.equal(page.url.pathname, "/account");
    return page;
  }
  return {
    async "consent, OIDC and tokens"(sites) {
      const client = await oauth.register(sites, METADATA);
      const extras = { scope: "mcp:write", prompt: "consent" };
      const request = await oauth.authorizationRequest(sites, client, extras);
      const browser = newBrowser(sites);
      const picker = await browser.submit(await browser.open(request.url), { decision: "approve" });
      const { location } = await pickCorp(browser, picker, oauth.ANALYST);
      const code = location.searchParams.get("code");
      const aim = { resource: `${ORIGIN}/mcp`, scope: "mcp:write" };
      const first = await oauth.expectJson(
        await oauth.redeem(sites, { ...request, code }, aim),
        200,
      );
      watch.credentials.push(first.access_token, first.refresh_token);
      const next = await oauth.expectJson(
        await oauth.refresh(sites, { client, ...first }, aim),
        200,
      );
      assert.equal((await oauth.revoke(sites, client, next.refresh_token)).status, 200);
    },
    async "a machine's token"(sites) {
      const form = { grant_type: "client_credentials", scope: "mcp:read", resource: ORIGIN };
      const authorization = `Basic ${btoa(`${MACHINE.client_id}:${MACHINE.client_secret}`)}`;
      await oauth.expectJson(await oauth.postForm(sites, "/token", form, { authorization }), 200);
    },
    async "SAML"(sites) {
      const browser = newBrowser(sites);
      const metadata = await (await sites.fetch(`${ORIGIN}/saml/sso/metadata`)).text();
      const picker = await browser.open(`${ORIGIN}/login?next=/account`);
      const { location } = await submitTo(browser, picker, "/login/provider", { provider: "sso" });
      const { action, fields } = await answerRequest(metadata, location, signer);
      const page = await browser.open(action, {
        method: "POST",
        body: new URLSearchParams(fields),
      });
      assert.equal(page.url.pathname, "/account");
    },
    async "an invitation and a password"(sites) {
      const email = newAddress();
      const [{ url }] = await cliJson(operator, `users invite ${email}`);
      for (const start of [url, `${ORIGIN}/login`]) await enter(newBrowser(sites), start, email);
    },
    async "sign-up and a new password"(sites) {
      await cliJson(operator, "users signup open");
      const browser = newBrowser(sites);
      const page = await enter(browser, `${ORIGIN}/signup`, newAddress());
      const action =
        page.document.querySelector("[name=current]").closest("form").attributes.action;
      await submitTo(browser, page, action, { current: PASSWORD, password: NEW_PASSWORD });
    },
    async "personal accounts"(sites) {
      const { browser } = await session(oauth.ANALYST, sites);
      for (const path of ["/connect/docs", "/connect/pasted"]) {
        const page = await submitTo(browser, await browser.open(ORIGIN + path), path, {
          token: "t",
        });
        assert.match(page.html, /is connected/);
      }
    },
  };
}

/**
 * Walks each journey once as it is meant, and then with changes. At the step under test, several
 * changed requests go first, and the walk goes on from the last, so that what it stored is read.
 */
export async function mutateJourneys(world) {
  for (const [name, walk] of Object.entries(journeysIn(world))) {
    const steps = [];
    await walk(world.sites((draft) => (steps.push(draft), draft)));
    // Hashes are slow by design, so these walks get fewer changes, and end at the step under test.
    const isSlow = name.includes("password");
    const count = isSlow ? 2 : 5;
    const cases = fc.array(mutation, { minLength: count, maxLength: count });
    for (const [step, { method, url }] of steps.entries()) {
      const isSignIn = name === "personal accounts" && !url.includes("/connect/");
      if (isSignIn || (method === "GET" && !url.includes("?"))) continue;
      await forAll(name + step, 1, cases, ([last, ...first]) => {
        let at = -1;
        const sites = world.sites(async (draft) => {
          if (++at > step && isSlow) throw new Error("Far enough");
          if (at !== step) return draft;
          for (const change of first) await world.send(mutate(draft, change));
          return mutate(draft, last);
        });
        // A changed request may well end the walk. What went wrong in the gateway is with the watch.
        return walk(sites).catch(() => {});
      });
    }
  }
}
