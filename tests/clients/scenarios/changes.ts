import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { noteTool, startSite } from "../site.ts";
import { waitFor } from "../wait.ts";
import {
  assertRuns,
  call,
  newNote,
  runsOf,
  type Scenario,
  staysConnected,
  waitForTools,
} from "./scenario.ts";

export const CHANGES_AND_FAILURES: Record<string, Scenario> = {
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
    title: "Has a slow backend's tools when it starts",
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
    title: "Recovers from a crash",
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
