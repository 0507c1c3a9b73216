import assert from "node:assert/strict";
import { ADMIN } from "../../support/admin.ts";
import { decide, postDecision } from "../../support/approvals.ts";
import { visibleText } from "../../support/browser.ts";
import { post, startConsole } from "../../support/console_stack.ts";
import { tool } from "../../support/scripted_backend.ts";
import { submitTo } from "../../support/signed_in.ts";
import { rowsOf, textOf } from "../admin/insights/rig.ts";

const pathOf = (name) => `/account/tools/show?name=crm_${name}`;
const resultOf = (page) => textOf(page.document.querySelector(".result"));
const PROPERTIES = {
  text: { type: "string" },
  size: { type: "integer" },
  exact: { type: "boolean" },
  order: { enum: ["new", "old"] },
  tags: { type: "array" },
  unused: { type: "string" },
};

async function start(config = {}) {
  const stack = await startConsole({ config });
  const inputSchema = { type: "object", properties: PROPERTIES };
  stack.backend.script.tools[0] = tool("find", { inputSchema });
  const { browser } = await stack.signedInPerson();
  const open = (name) => browser.open(stack.url + pathOf(name));
  const send = (page, name, fields = {}) => submitTo(browser, page, `${pathOf(name)}#try`, fields);
  return {
    ...stack,
    browser,
    open,
    send,
    run: async (name, fields = {}) => send(await open(name), name, fields),
    /** Posts JSON, whether or not a page offers the tool. */
    force: (name, json = "{}", as = browser) =>
      post(as, stack.url + pathOf(name), {
        form: crypto.randomUUID(),
        tool: `crm_${name}`,
        arguments: json,
      }),
    runs: () => stack.backend.received("tools/call"),
  };
}

Deno.test("Try it", async (t) => {
  await using rig = await start();
  const { browser, url, backend } = rig;

  await t.step("types the fields, charges and audits the call, and sends no cookie", async () => {
    const typed = ["a\r\nb", "12345678901234567890", "false", '"old"', "[1]", ""];
    const page = await rig.run(
      "find",
      Object.fromEntries(typed.map((text, at) => [`argument${at}`, text])),
    );
    assert.match(resultOf(page), /succeeded/);
    const [{ text, headers }] = rig.runs();
    assert.ok(
      text.includes(
        '{"text":"a\\nb","size":12345678901234567890,"exact":false,"order":"old","tags":[1]}',
      ),
      text,
    );
    assert.equal(headers.get("cookie"), null);
    const { client, outcome, credits } = (await rig.audited("tools/call")).at(-1);
    assert.deepEqual([client, outcome, credits], ["try-it", "success", 3]);
  });

  await t.step("runs a form once, at any instance", async () => {
    const [form, before] = [await rig.open("find"), rig.runs().length];
    await Promise.all([rig.send(form, "find"), rig.send(form, "find")]);
    await rig.gateway.restart();
    const again = await rig.send(form, "find");
    assert.deepEqual([again.status, rig.runs().length], [409, before + 1]);
  });

  await t.step(
    "calls nothing for bad input or a forged form, and keeps what was typed",
    async () => {
      const before = rig.runs().length;
      const page = await rig.run("find", { argument0: "kept", argument1: "many" });
      assert.match(resultOf(page), /"size" must be a number/);
      assert.match(page.document.querySelector("[name=argument0]").text, /kept/);
      for (const json of ["{", "[]"]) assert.equal((await rig.force("find", json)).status, 400);
      assert.equal((await rig.run("find", { readings: "[1]" })).status, 400);
      assert.equal((await rig.run("find", { csrf: "wrong" })).status, 403);
      assert.equal(rig.runs().length, before);
    },
  );

  await t.step("waits for the caller's approval, and then goes on once", async () => {
    const before = rig.runs().length;
    const asked = await rig.force("send", '{"to":"x"}');
    const link = asked.document.querySelector(".result a").getAttribute("href");
    const stillAsked = await rig.send(asked, "send");
    assert.equal(rig.runs().length, before);
    await decide(browser, link);
    assert.match(resultOf(await rig.send(stillAsked, "send")), /succeeded/);
    assert.match(resultOf(await rig.force("send", '{"to":"x"}')), /needs the user's approval/);
    assert.deepEqual(rig.runs().slice(before).map(({ params }) => params.arguments), [{ to: "x" }]);
  });

  await t.step("does not let an admin approve their own call", async () => {
    const admin = (await rig.signedInPerson(ADMIN)).browser;
    const asked = await rig.force("purge", "{}", admin);
    const link = asked.document.querySelector(".result a").getAttribute("href");
    assert.equal((await postDecision(admin, link)).status, 403);
    assert.match(resultOf(await rig.force("purge", "{}", admin)), /administrator's approval/);
  });

  await t.step("shows a result as bounded text, and only raster images", async () => {
    const image = (mimeType, data = "AAAA") => ({ type: "image", mimeType, data });
    const content = [
      { type: "text", text: `<b>\u202e${"x".repeat(100_000)}` },
      image("image/png"),
      image("image/png", "A".repeat(100_000)),
      image("image/svg+xml"),
      image("image/png", '" onerror="x'),
      { type: "resource_link", uri: "https://elsewhere.example", name: "link" },
    ];
    backend.script.on["tools/call"] = () => ({ content });
    const page = await rig.run("find");
    const made = page.document.querySelectorAll(".result img, .result a, .result b");
    assert.deepEqual(
      made.map((one) => one.getAttribute("src").slice(0, 26)),
      Array(2).fill("data:image/png;base64,AAAA"),
    );
    assert.match(resultOf(page), /<b>[^\u202e]*first 20,000 of 100,004 characters/);
    assert.equal((await browser.open(`${url}/account/tools/show`)).status, 404);
  });
});

Deno.test("a tool's pages follow the access rules and the rate limit", async () => {
  const access = [{ groups: ["finance-analyst"], allow: ["crm.find"] }];
  await using rig = await start({ access, tiers: { team: { requestsPerMinute: 2 } } });
  rig.clock.advance(60_000 - rig.clock.now() % 60_000);
  const admin = (await rig.signedInPerson(ADMIN)).browser;
  assert.equal((await rig.open("purge")).status, 404);
  assert.match(resultOf(await rig.force("find", "{}", admin)), /access rules do not let you/);
  assert.match(resultOf(await rig.force("purge")), /access rules do not let you/);
  assert.match(resultOf(await rig.run("find")), /succeeded/);
  assert.match(resultOf(await rig.run("find")), /allows 2 requests a minute/);
  assert.equal(rig.runs().length, 1);

  await rig.gateway.restart();
  const own = await rig.open("find");
  assert.deepEqual(rowsOf(own, "Recent calls").map(([, client]) => client), ["Try it"]);
  assert.doesNotMatch(visibleText(own), /Who may call it|finance-analyst/);
  const page = await admin.open(`${rig.url}/admin/catalog/tool?backend=crm&name=find`);
  assert.deepEqual(rowsOf(page, "Access rules"), [[
    "access[0]",
    "Allows",
    "crm.find",
    "Groups: finance-analyst",
  ]]);
  assert.match(
    visibleText(page),
    /not offered to you.*signed in\s*analyst@\S+\s+Explain.*Recent calls.*analyst@/s,
  );
});

Deno.test("Try it is no other client, and gets nothing that a rule keeps for one", async () => {
  const access = [{ emails: ["*"], allow: ["crm.find"], when: 'client == "desk"' }];
  await using rig = await start({ access });
  assert.doesNotMatch(resultOf(await rig.force("find")), /succeeded/);
  assert.equal((await rig.audited("tools/call")).at(-1).outcome, "condition_failed");
  assert.equal(rig.runs().length, 0);
});

Deno.test("Try it refuses a suspended tenant, and a tool that is disabled from its page", async () => {
  await using rig = await start();
  const admin = (await rig.signedInPerson(ADMIN)).browser;
  const adminPage = () => admin.open(`${rig.url}/admin/catalog/tool?backend=crm&name=find`);
  const link = (await adminPage()).document.querySelector('main a[href^="/admin/disabled"]');
  await submitTo(admin, await admin.open(rig.url + link.getAttribute("href")), "/admin/disabled", {
    pattern: new URL(link.getAttribute("href"), rig.url).searchParams.get("pattern"),
    reason: "Leaks",
  });
  assert.match(resultOf(await rig.force("find")), /disabled.*Leaks/);
  assert.match(visibleText(await adminPage()), /Disabled.*Leaks.*while it is disabled/s);

  const { tenant } = (await rig.audited("tools/call")).at(-1);
  await post(admin, `${rig.url}/admin/tenants/${tenant}/suspend`);
  assert.match(resultOf(await rig.force("send")), /suspended/);
  assert.equal(rig.runs().length, 0);
});
