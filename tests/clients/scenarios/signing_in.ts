import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { newBrowser, visibleText } from "../../support/browser.ts";
import { startGateway } from "../../support/gateway.ts";
import { Home } from "../home.ts";
import { startSite } from "../site.ts";
import { waitFor } from "../wait.ts";
import { assertRuns, type Scenario } from "./scenario.ts";

const TOKEN_SECONDS = 15;

export const SIGNING_IN: Record<string, Scenario> = {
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
};
