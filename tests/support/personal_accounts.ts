import assert from "node:assert/strict";
import { eventsOf } from "./audited.ts";
import { visibleText } from "./browser.ts";
import { startGateway } from "./gateway.ts";
import { ANALYST, signIn } from "./oauth_client.ts";
import { startAuthorizationServer, startPersonalBackend } from "./personal_backend.ts";
import { signedInBrowser, submitTo } from "./signed_in.ts";

export const OPS = "ops@example.com";
export const USER_TOKEN = { type: "userToken", header: "X-Token", template: "key {token}" };

/** A gateway with the backends `docs` and `wiki`, both of which take personal accounts. */
export async function startPersonal(
  { auth = { type: "oauth" }, era, config, clients, ...options } = {},
) {
  await using stack = new AsyncDisposableStack();
  const backends = stack.use(new AsyncDisposableStack());
  const gateway = stack.use(await startGateway(options));
  const authority = auth.type === "oauth"
    ? backends.use(await startAuthorizationServer({ clients: clients?.(gateway.url) }))
    : undefined;
  const backend = backends.use(startPersonalBackend({ authority, era }));
  const docs = {
    url: backend.url,
    auth: auth.clientId ? { ...auth, issuer: authority.issuer } : auth,
    tools: { "*": { risk: "READ_ONLY" }, write: { risk: "READ_ONLY", cost: 5 } },
  };
  const settings = { mcpServers: { docs, wiki: docs }, ...config };
  await gateway.restart({ config: settings });
  if (authority) gateway.origins.push(authority.issuer);

  async function person(account = ANALYST) {
    const headers = { authorization: `Bearer ${(await signIn(gateway, account)).access_token}` };
    const browser = await signedInBrowser(gateway, account);
    async function rest(path, method, at) {
      const response = await at.fetch(`/api/tools${path}`, { method, headers });
      return { status: response.status, ...await response.json() };
    }
    const call = (name, at = gateway) => rest(`/${name}`, "POST", at);
    return {
      headers,
      browser,
      call,
      whoami: async (at = gateway) => (await call("docs_whoami", at)).content?.[0].text,
      tools: async (at = gateway) =>
        (await rest("", "GET", at)).tools.map(({ name }) => name).filter((name) =>
          name.startsWith("docs_")
        ),
      /** Connects the backend's account `as`, by a link or else from the account page. */
      async connect(as, link = `${gateway.url}/account`) {
        if (authority) authority.state.account = as;
        const fields = authority ? {} : { token: as };
        // Each authorization at the backend's server begins signed out.
        await browser.cookies.store.removeCookie("127.0.0.1", "/", "_backend_session");
        const page = await submitTo(browser, await browser.open(link), "/connect/docs", fields);
        assert.match(visibleText(page), /docs is connected/);
      },
      async disconnect() {
        const page = await browser.open(`${gateway.url}/account`);
        return visibleText(await submitTo(browser, page, "/connect/docs/disconnect"));
      },
    };
  }

  const resources = stack.move();
  return {
    gateway,
    authority,
    backend,
    settings,
    person,
    /** Another instance on the same database. */
    async twin() {
      const { kv, clock, env } = gateway;
      return resources.use(await startGateway({ kv, clock, env, config: settings, access: false }));
    },
    audited: (action) => eventsOf(gateway, action),
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
