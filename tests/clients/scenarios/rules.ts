import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { decide } from "../../support/approvals.ts";
import { signIn } from "../../support/oauth_client.ts";
import { signedInBrowser, submitTo } from "../../support/signed_in.ts";
import type { Site } from "../site.ts";
import { waitFor } from "../wait.ts";
import { assertRuns, call, newNote, runsOf, type Scenario, staysConnected } from "./scenario.ts";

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

export const RULES: Record<string, Scenario> = {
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
    title: "Gets a connection link, and the tools in its next run",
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
};
