import assert from "node:assert/strict";
import { ADMINS } from "./admin.ts";
import { eventsOf } from "./audited.ts";
import type { Browser } from "./browser.ts";
import { HOSTILE } from "./console.ts";
import { startGateway } from "./gateway.ts";
import { ANALYST, register, signIn } from "./oauth_client.ts";
import { startScriptedBackend, tool } from "./scripted_backend.ts";
import { signedInBrowser, submitTo } from "./signed_in.ts";

const RULES = {
  find: { risk: "READ_ONLY", cost: 3 },
  send: { risk: "EXTERNAL_MUTATION", approval: "user", cost: 5 },
  purge: { risk: "DESTRUCTIVE", approval: "admin" },
  "report*": { risk: "READ_ONLY" },
};

/** Makes a key on the account page. Gives the page that answered, and the key if it shows one. */
export async function makeKey(browser: Browser, url: string, fields = {}) {
  const form = await browser.open(`${url}/account`);
  const choices = { name: "nightly job", scope: "mcp:write", days: "90", ...fields };
  const page = await submitTo(browser, form, "/account/keys", choices);
  return { page, key: page.status === 200 ? page.document.querySelector(".copy")!.text : "" };
}

/** Posts with the session's own CSRF token, whether or not a page offers the form. */
export async function post(browser: Browser, url: string, fields = {}) {
  const { document } = await browser.open(new URL("/account", url));
  const csrf = document.querySelector("[name=csrf]")!.getAttribute("value");
  return browser.open(url, { method: "POST", body: new URLSearchParams({ csrf, ...fields }) });
}

/** A gateway with an admin, before the backend `crm`, whose texts are hostile. */
export async function startConsole({ config = {}, reports = 0, ...options } = {}) {
  await using stack = new AsyncDisposableStack();
  const names = [
    "find",
    "send",
    "purge",
    ...Array.from({ length: reports }, (_, n) => `report${n}`),
  ];
  const tools = names.map((name) => tool(name, { description: `Does ${name}. ${HOSTILE}` }));
  const backend = stack.use(startScriptedBackend({ tools }));
  const settings = {
    ...ADMINS,
    mcpServers: { crm: backend.config({ tools: RULES }) },
    defaultTier: "team",
    tiers: { team: { requestsPerMinute: 600, creditsPerMonth: 100 } },
    endpoints: { lookup: { tools: ["crm.find"] } },
    ...config,
  };
  const gateway = stack.use(await startGateway({ ...options, config: settings }));
  const { kv, clock, env } = gateway;

  async function rest(token, path, init = {}, at = gateway) {
    const headers = { "authorization": `Bearer ${token}`, "content-type": "application/json" };
    const response = await at.fetch(`/api/tools${path}`, { headers, ...init });
    return { status: response.status, ...await response.json() };
  }

  const resources = stack.move();
  return {
    gateway,
    backend,
    settings,
    url: gateway.url,
    clock,
    /** What the command line needs to work on the same database. */
    operator: { kv, clock, env, config: settings },
    call: (token, name, given = {}) =>
      rest(token, `/crm_${name}`, { method: "POST", body: JSON.stringify(given) }),
    async toolsOf(token) {
      const { status, tools } = await rest(token, "");
      assert.equal(status, 200);
      return tools.map(({ name }) => name);
    },
    async connectClient(account = ANALYST, name = "Desk assistant") {
      return signIn(gateway, account, { client: await register(gateway, { client_name: name }) });
    },
    /** A signed-in browser, and the id of its person. */
    async signedInPerson(account = ANALYST) {
      const browser = await signedInBrowser(gateway, account);
      const [id] = (await browser.open(`${gateway.url}/account`)).html.match(/usr_[\w-]{22}/)!;
      return { browser, id };
    },
    /** Another instance on the same database. */
    twin: async () =>
      resources.use(await startGateway({ kv, clock, env, config: settings, access: false })),
    audited: (action) => eventsOf(gateway, action),
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
