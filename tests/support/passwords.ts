import assert from "node:assert/strict";
import { type Browser, newBrowser } from "./browser.ts";
import { cliJson } from "./cli.ts";
import { type GatewayOptions, startGateway } from "./gateway.ts";
import { authorizationRequest, expectJson, redeem, register } from "./oauth_client.ts";

export const PASSWORD = "plum harbour violin";
export const NEW_PASSWORD = "walnut meadow trumpet";

/** A gateway with password accounts only. Its browsers name their network by `X-Forwarded-For`. */
export async function startPasswordGateway(login = {}, more = {}, options: GatewayOptions = {}) {
  const config = {
    mcpServers: {},
    login: {
      own: { type: "password", attemptsPerAddress: 1000, attemptsPerAccount: 100, ...login },
    },
    trustedProxies: ["127.0.0.1"],
    ...more,
  };
  const gateway = await startGateway({ access: false, config, ...options });
  const { url, env, kv, clock } = gateway;
  const operator = { env, kv, clock, config };

  function browserAt(network = "192.0.2.1") {
    return newBrowser({
      url,
      origins: gateway.origins,
      fetch(input, init) {
        const headers = new Headers(init?.headers);
        headers.set("x-forwarded-for", network);
        return gateway.fetch(input, { ...init, headers });
      },
    });
  }
  async function users(args: string) {
    return (await cliJson(operator, `users ${args}`))[0];
  }
  async function submitAt(path: string, email: string, password: string, browser: Browser) {
    return { browser, page: await browser.submit(await browser.open(path), { email, password }) };
  }

  return Object.assign(gateway, {
    operator,
    users,
    browserAt,
    logIn: (email: string, password = PASSWORD, browser = browserAt()) =>
      submitAt(`${url}/login`, email, password, browser),
    signUp: (email: string, password = PASSWORD, browser = browserAt()) =>
      submitAt(`${url}/signup`, email, password, browser),
    /** Invites somebody, and gives the browser in which they accepted. */
    async join(args: string, password = PASSWORD) {
      const link = await users(`invite ${args}`);
      const joined = await submitAt(link.url, link.address, password, browserAt());
      assert.equal(joined.page.url.pathname, "/account", joined.page.html);
      return joined;
    },
    /** Consent and sign-in for a new client. Gives a function that redeems the code. */
    async authorize(email: string, password = PASSWORD) {
      const request = await authorizationRequest(gateway, await register(gateway));
      const browser = browserAt();
      const form = await browser.submit(await browser.open(request.url), { decision: "approve" });
      const { location, html } = await browser.submit(form, { email, password });
      const code = location?.searchParams.get("code");
      assert.ok(code, html);
      const exchange = () => redeem(gateway, { ...request, code });
      const tokens = async () => ({ ...await expectJson(await exchange(), 200), ...request });
      return { exchange, tokens, browser };
    },
    async isSignedIn(browser: Browser) {
      return (await browser.request(`${url}/account`)).status === 200;
    },
  });
}
