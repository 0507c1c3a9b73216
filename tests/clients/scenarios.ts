import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { decide } from "../support/approvals.ts";
import { newBrowser, visibleText } from "../support/browser.ts";
import { startGateway } from "../support/gateway.ts";
import { signIn } from "../support/oauth_client.ts";
import { signedInBrowser, submitTo } from "../support/signed_in.ts";
import type { Client } from "./client.ts";
import { Home } from "./home.ts";
import { noteTool, type Site, startSite } from "./site.ts";
import { waitFor } from "./wait.ts";

export interface Scenario {
  /** Its row in the manual's table. */
  readonly title: string;
  /** Default: to every client. */
  appliesTo?(client: Client): boolean;
  /** The client has signed in. The site is left fit for the next scenario, also after a failure. */
  run(site: Site): Promise<void>;
}

const TOKEN_SECONDS = 15;
const staysConnected = (client: Client) => !client.connectsPerCommand;
/** Agents stop a model that repeats a call, so each has a note of its own. */
const newNote = () => ({ note: crypto.randomUUID().slice(0, 8) });

async function call(site: Site, tool: string, args = newNote()): Promise<string> {
  const told = await (await site.session()).call(tool, args);
  if (Deno.env.get("CLIENTS_VERBOSE")) console.log(`    ${tool}: ${JSON.stringify(told)}`);
  return told;
}

async function assertRuns(site: Site, tool = "crm_echo", args = newNote()): Promise<void> {
  const expected = `ran ${tool.split("_")[1]} with ${args.note}`;
  assert.match(await call(site, tool, args), new RegExp(expected));
}

/** An agent gives its model a new list only with a call's result. */
async function waitForTools(site: Site, what: string, check: (tools: string[]) => boolean) {
  await waitFor(what, async () => {
    if (staysConnected(site.client)) await assertRuns(site);
    return check(await (await site.session()).tools());
  }, { seconds: 20, everyMs: 1000 });
}

function runsOf(backend, { note }): number {
  return backend.received("tools/call").filter(({ params }) => params.arguments?.note === note)
    .length;
}

function linkIn(told: string, path: string): string {
  assert.doesNotMatch(told, /chose not to|declined|cancel/i);
  const link = told.match(new RegExp(`http://[\\d.:]+/${path}/[\\w?=&%.~-]+`))?.[0];
  assert.ok(link, `No link in: ${told}`);
  return link;
}

/** Reads the rate of the client's tenant, by a request of the same person. */
async function rateProbe({ gateway }: Site) {
  const headers = { authorization: `Bearer ${(await signIn(gateway)).access_token}` };
  return async () => {
    const response = await fetch(`${gateway.url}/api/tools`, { headers });
    await response.body?.cancel();
    const remaining = Number(response.headers.get("x-ratelimit-remaining"));
    return { isLimited: response.status === 429, remaining };
  };
}

/** Rates are counted by the clock's minute. */
async function leaveInThisMinute(seconds: number): Promise<void> {
  const leftMs = 60_000 - Date.now() % 60_000;
  if (leftMs < seconds * 1000) await sleep(leftMs);
}

export const SCENARIOS: Record<string, Scenario> = {
  "sign-in": {
    title: "Signs in",
    async run(site) {
      const { document } = site.client;
      const [grants] = await site.command(
        `grants list${document ? ` --client ${document.url}` : ""}`,
      );
      assert.equal(grants.length, 1);
    },
  },

  "unreachable-document": {
    title: "The page names a metadata host that is out of reach",
    appliesTo: (client) => client.document !== undefined,
    async run({ client }) {
      await using gateway = await startGateway({ fetch: () => Promise.reject(new TypeError()) });
      await using home = new Home(client);
      client.signIn(home, `${gateway.url}/mcp`).catch(() => "It is ended with its home");
      const opened = await waitFor("a browser", () => home.takeOpenedUrl());
      const page = visibleText(await newBrowser(gateway).open(opened));
      assert.match(page, new RegExp(`${new URL(client.document!.url).host}.*pin the document`));
    },
  },

  "list": {
    title: "Lists the tools",
    async run(site) {
      const tools = await (await site.session()).tools();
      const expected = ["crm_echo", "crm_export", "crm_send", "docs_connect", "wiki_search"];
      assert.deepEqual(tools.toSorted(), expected);
    },
  },

  "call": { title: "Calls a tool", run: (site) => assertRuns(site) },

  "refresh": {
    title: "Refreshes its token",
    async run({ client }) {
      await using site = await startSite(client, { accessTokenSeconds: TOKEN_SECONDS });
      await site.signIn();
      await assertRuns(site);
      await sleep((TOKEN_SECONDS + 1) * 1000);
      await assertRuns(site);
      await site.disconnect();
      await assertRuns(site);
      assert.equal(site.home.takeOpenedUrl(), undefined, "It signed in again");
    },
  },

  "approval": {
    title: "Gets an approval's link, then the result",
    async run(site) {
      const args = newNote();
      const link = linkIn(await call(site, "crm_send", args), "approvals");
      assert.equal(runsOf(site.backends.crm, args), 0);
      await decide(await signedInBrowser(site.gateway), link);
      await assertRuns(site, "crm_send", args);
      assert.equal(runsOf(site.backends.crm, args), 1);
    },
  },

  "connection": {
    title: "Gets a connection link, then the tools",
    async run(site) {
      const link = linkIn(await call(site, "docs_connect", {}), "connect");
      const browser = await signedInBrowser(site.gateway);
      await submitTo(browser, await browser.open(link), "/connect/docs", { token: "personal" });
      // Whether a running client learns of new tools is the scenario "added-tool".
      await site.disconnect();
      await assertRuns(site, "docs_read");
    },
  },

  "rate-use": {
    title: "A call counts once against the rate",
    appliesTo: staysConnected,
    async run(site) {
      await assertRuns(site);
      // Claude Code opens its stream, and lists again, a second after it connects.
      await sleep(3000);
      const probe = await rateProbe(site);
      await leaveInThisMinute(15);
      const before = await probe();
      for (let calls = 0; calls < 3; calls++) await assertRuns(site);
      await sleep(500);
      const used = before.remaining - (await probe()).remaining - 1;
      assert.equal(used, 3, `3 calls used ${used} requests`);
    },
  },

  "rate-limit": {
    title: "Is told of a rate limit",
    async run(site) {
      await assertRuns(site);
      const probe = await rateProbe(site);
      const isLimited = async () => (await probe()).isLimited;
      await site.apply({ tiers: { team: { requestsPerMinute: 1 } } });
      try {
        await leaveInThisMinute(20);
        await waitFor("the lower rate", isLimited, { everyMs: 250 });
        assert.match(await call(site, "crm_echo"), /rate_limited.*\d+ s/);
      } finally {
        await site.apply({});
        await waitFor("the old rate", async () => !await isLimited(), { everyMs: 250 });
      }
      await assertRuns(site);
      // After an HTTP error, Gemini CLI ignores `list_changed` until it connects again.
      await site.disconnect();
    },
  },

  "disabled": {
    title: "Loses a disabled tool, or is told why",
    async run(site) {
      await assertRuns(site, "crm_export");
      await site.command("tools disable crm.export --reason Maintenance");
      // The manual's bound. An agent's model still has the list from before.
      await sleep(5000);
      const args = newNote();
      const told = await call(site, "crm_export", args);
      assert.equal(runsOf(site.backends.crm, args), 0);
      if (/disabled.*Maintenance/.test(told)) return;
      const tools = await (await site.session()).tools();
      assert.ok(!tools.includes("crm_export"), `It is still offered, and a call gives: ${told}`);
    },
  },

  "added-tool": {
    title: "Sees a tool that is added while it is connected",
    appliesTo: staysConnected,
    async run(site) {
      const { crm, wiki } = site.backends;
      await assertRuns(site, "wiki_search");
      wiki.script.tools.push(noteTool("edit"));
      wiki.broadcast("notifications/tools/list_changed");
      await waitForTools(site, "the backend's new tool", (tools) => tools.includes("wiki_edit"));
      await assertRuns(site, "wiki_edit");

      const { mcpServers } = site.config;
      const tools = { ...mcpServers.crm.tools, undeclared: { risk: "READ_ONLY" } };
      await site.apply({ mcpServers: { ...mcpServers, crm: crm.config({ tools }) } });
      await waitForTools(site, "the declared tool", (tools) => tools.includes("crm_undeclared"));
      await assertRuns(site, "crm_undeclared");
    },
  },

  "slow-backend": {
    title: "Starts with a slow backend's stored list",
    async run(site) {
      const { script } = site.backends.wiki;
      await assertRuns(site, "wiki_search");
      await site.disconnect();
      script.intercept = () => sleep(800);
      try {
        await site.gateway.restart();
        await site.session({ waits: false });
        await assertRuns(site, "wiki_search");
        // Long enough for the reply to be a stream with keep-alives.
        script.intercept = ({ method }) => sleep(method === "tools/call" ? 7000 : 0);
        await assertRuns(site, "wiki_search");
      } finally {
        script.intercept = undefined;
      }
    },
  },

  "slow-first-list": {
    title: "Waits for a slow backend's first list",
    async run({ client }) {
      await using site = await startSite(client);
      site.backends.wiki.script.intercept = () => sleep(800);
      await site.signIn();
      await assertRuns(site, "wiki_search");
    },
  },

  "dead-backend": {
    title: "Is told which backend failed a call",
    async run(site) {
      await assertRuns(site, "wiki_search");
      await site.backends.wiki.stop();
      try {
        assert.match(await call(site, "wiki_search"), /backend \\?"wiki\\?"/i);
        await assertRuns(site);
      } finally {
        await site.backends.wiki.restart();
      }
    },
  },

  "missing-backend": {
    title: "Is told of a backend whose tools are missing",
    async run(site) {
      const context = await (await site.session()).context();
      assert.ok(/Unavailable servers[^]*billing/.test(context), "The model is not told");
    },
  },

  "restart": {
    title: "Goes on after a restart",
    async run(site) {
      await assertRuns(site);
      // Time to open its listening stream, which the restart ends.
      await sleep(2000);
      await site.gateway.restart();
      await assertRuns(site);
    },
  },

  "added-in-restart": {
    title: "Sees a tool that is added during a restart",
    appliesTo: staysConnected,
    async run(site) {
      await site.disconnect();
      await assertRuns(site);
      await sleep(2000);
      site.backends.wiki.script.tools.push(noteTool("move"));
      await site.gateway.restart();
      await waitForTools(site, "the backend's new tool", (tools) => tools.includes("wiki_move"));
    },
  },

  "crash": {
    title: "Recovers from a crash within 30 s",
    async run(site) {
      await site.disconnect();
      await assertRuns(site);
      await sleep(2000);
      await site.gateway.restart("SIGKILL");
      const runs = async () => /ran echo/.test(await call(site, "crm_echo"));
      await waitFor("a call to run", runs, { seconds: 30, everyMs: 1000 });
    },
  },

  "shutdown": {
    title: "Is told that an interrupted call may have run",
    async run(site) {
      const { crm } = site.backends;
      const args = newNote();
      await site.session();
      crm.script.intercept = (one) => one.method === "tools/call" ? one.hang() : undefined;
      try {
        const [told] = await Promise.all([
          call(site, "crm_echo", args),
          waitFor("the call", () => runsOf(crm, args)).then(() => site.gateway.restart()),
        ]);
        assert.match(told, /may have run/);
        assert.equal(runsOf(crm, args), 1);
      } finally {
        crm.script.intercept = undefined;
      }
    },
  },
};
