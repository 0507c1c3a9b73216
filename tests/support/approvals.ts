import assert from "node:assert/strict";
import { ADMINS } from "./admin.ts";
import { eventsOf } from "./audited.ts";
import { startGateway } from "./gateway.ts";
import { ANALYST, signIn } from "./oauth_client.ts";
import { startScriptedBackend, tool } from "./scripted_backend.ts";
import { signedInBrowser, submitTo } from "./signed_in.ts";

const TOOLS = {
  send: { risk: "EXTERNAL_MUTATION", approval: "user" },
  post: { risk: "EXTERNAL_MUTATION", approval: "user" },
  buy: { risk: "EXTERNAL_MUTATION", approval: "user", cost: 5 },
  purge: { risk: "DESTRUCTIVE", approval: "admin" },
};

/** The link in a tool's result. */
export function linkIn(result) {
  assert.equal(result.isError, true);
  return result.content[0].text.match(/http:\S+\/approvals\/\w+$/)[0];
}

/** Presses a button on a request's page. */
export async function decide(browser, link, decision = "approve", fields = {}) {
  return submitTo(browser, await browser.open(link), new URL(link).pathname, {
    decision,
    ...fields,
  });
}

/** Posts a decision with the session's own CSRF token, whether or not the page offers it. */
export async function postDecision(browser, link, decision = "approve") {
  const { document } = await browser.open(new URL("/account", link));
  const csrf = document.querySelector("[name=csrf]").getAttribute("value");
  return browser.open(link, { method: "POST", body: new URLSearchParams({ csrf, decision }) });
}

/** A gateway before the backend `crm`, all of whose tools need approval. */
export async function startApproving({ era = "legacy", config, ...options } = {}) {
  await using stack = new AsyncDisposableStack();
  const tools = Object.keys(TOOLS).map((name) => tool(name));
  const backend = stack.use(startScriptedBackend({ era, tools }));
  const settings = {
    mcpServers: { crm: backend.config({ tools: TOOLS }) },
    ...ADMINS,
    ...config,
  };
  const gateway = stack.use(await startGateway({ ...options, config: settings }));
  const instances = [gateway];

  /** Calls over REST. `given` is an object, or JSON as it is to be spelled. */
  const callWith = (token) => async (name, given = {}, at = gateway) => {
    const response = await at.fetch(`/api/tools/crm_${name}`, {
      method: "POST",
      headers: { "authorization": `Bearer ${token}`, "content-type": "application/json" },
      body: typeof given === "string" ? given : JSON.stringify(given),
    });
    return { status: response.status, ...await response.json() };
  };

  const resources = stack.move();
  return {
    gateway,
    backend,
    settings,
    callWith,
    async person(account = ANALYST) {
      const token = (await signIn(gateway, account)).access_token;
      const browser = await signedInBrowser(gateway, account);
      const headers = { authorization: `Bearer ${token}` };
      return { token, headers, browser, call: callWith(token) };
    },
    /** Another instance on the same database. */
    async twin() {
      const { kv, clock, env } = gateway;
      const twin = await startGateway({ kv, clock, env, config: settings, access: false });
      instances.push(resources.use(twin));
      return twin;
    },
    runs: () => backend.received("tools/call"),
    audited: (action) => eventsOf(instances, action),
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
