import assert from "node:assert/strict";
import { assertHas, startEditing, textOf, valuesOf } from "../../../support/config_forms.ts";
import { post } from "../../../support/console_stack.ts";

const FIND = "tool?backend=crm&key=find";
const shownValues = (page) => valuesOf(page.document.querySelector("form.setting"));

Deno.test("every form edits its setting, and only after a review", async () => {
  await using test = await startEditing();
  const { access_token: token } = await test.connectClient();
  await test.send(await test.open(`/edit/${FIND}`), { cost: "7" });
  assert.equal((await test.document()).mcpServers.crm.tools.find.cost, 3);

  await test.change(FIND, {
    cost: "7",
    when: "!has(args.all)",
    fixed: '{ "org": "acme" }',
    untrusted: "true",
    maxResultBytes: "900",
  });
  await test.change("tool?backend=crm&key=send", { approval: "", risk: "LOCAL_MUTATION" });
  await test.change("tool?backend=crm", { name: "list_*", risk: "READ_ONLY" });
  await test.change("rule", { groups: "finance-analyst\r\nCN=a,DC=b", allow: "crm.find" });
  await test.change("tier", { name: "bulk", requestsPerMinute: "5" });
  await test.change("tenant", { name: "ops", groups: "platform", tier: "bulk" });
  await test.change("endpoint?key=lookup", { search: "true" });
  await test.change("guardrail", { action: "block", on: "arguments", detect: "iban" });
  await test.change("general", { "afterUntrusted.action": "block" });
  await test.change("backend?key=crm", { pin: "off" });
  const { mcpServers: { crm }, ...rest } = await test.document();
  assert.deepEqual([crm.pin, crm.tools.find, crm.tools.send, crm.tools["list_*"]], [
    "off",
    {
      risk: "READ_ONLY",
      cost: 7,
      untrusted: true,
      maxResultBytes: 900,
      when: "!has(args.all)",
      fixed: { org: "acme" },
    },
    { risk: "LOCAL_MUTATION", cost: 5 },
    { risk: "READ_ONLY" },
  ]);
  assertHas(rest, {
    access: [{ groups: ["finance-analyst", "CN=a,DC=b"], allow: ["crm.find"] }],
    tiers: { ...test.settings.tiers, bulk: { requestsPerMinute: 5 } },
    tenants: { ops: { groups: ["platform"], tier: "bulk" } },
    endpoints: { lookup: { tools: ["crm.find"], search: true } },
    guardrails: [{ action: "block", on: ["arguments"], detect: ["iban"] }],
    afterUntrusted: { action: "block" },
  });
  assert.deepEqual(await test.toolsOf(token), ["crm_find"]);
  assert.match(textOf(await test.send(await test.open(`/edit/${FIND}`))), /This changes nothing/);
});

Deno.test("a mistake stands at its field, with all that was typed", async () => {
  await using test = await startEditing();
  const form = await test.open(`/edit/${FIND}`);
  const mistakes = [
    ["cost", "lots", /must be a number/],
    ["when", "arg.x == 1", /arg/],
    ["fixed", "{ org", /Fixed arguments:1:/],
    ["fixed", '{ "key": "${env:GATEWAY_KEY}" }', /an editor may not/],
  ];
  for (const [name, value, words] of mistakes) {
    const page = await test.send(form, { approval: "admin", [name]: value });
    assert.equal(page.status, 400);
    const { parentNode: { parentNode: place } } = page.document.querySelector(`[name=${name}]`);
    assert.match(place.querySelector("[role=alert]").text, words);
    assertHas(shownValues(page), { approval: "admin", [name]: value });
  }
  const twice = await test.send(await test.open("/edit/tier"), { name: "team" });
  assert.match(textOf(twice), /exists already/);
  for (const path of ["nope", "tool?backend=nope", "rule?key=3", "tier?key=constructor"]) {
    assert.equal((await test.open(`/edit/${path}`)).status, 404, path);
  }
  assert.match(textOf(await test.open("/history")), /No live change yet/);
});

Deno.test("a stale form is refused, and keeps both people's work", async () => {
  const access = [{ groups: ["a"], allow: ["crm.find"] }, { groups: ["b"], allow: ["crm.find"] }];
  await using test = await startEditing({ access });
  const form = await test.open("/edit/rule?key=1");
  const review = await test.send(form, { deny: "crm.purge" });
  await test.apply(await test.press("", "remove-rule?key=0"));
  const stale = await test.send(review);
  assert.equal(stale.status, 409);
  assert.match(textOf(stale), /nothing was applied.*Changed since revision 0 access/);
  await test.apply(await test.send(stale));
  assert.deepEqual((await test.document()).access, [{ ...access[1], deny: ["crm.purge"] }]);

  const mine = await test.open(`/edit/${FIND}`);
  await test.change(FIND, { cost: "9" });
  const again = await test.send(mine, { approval: "user" });
  assertHas(shownValues(again), { approval: "user", cost: "9" });
});

Deno.test("what is applied is what was reviewed", async () => {
  await using test = await startEditing();
  const review = await test.send(await test.open(`/edit/${FIND}`), { cost: "4" });
  assert.match(textOf(await test.send(review, { cost: "5" })), /no longer the one that you/);
  assert.equal((await test.document()).mcpServers.crm.tools.find.cost, 3);
});

Deno.test("a backend is removed with its allows, and comes back by a rollback", async () => {
  const access = [{ emails: ["*"], allow: ["crm.*"], deny: ["crm.purge"] }];
  await using test = await startEditing({ access, endpoints: {} });
  const refused = await test.press("", "remove-backend?key=crm");
  assert.match(textOf(refused), /rules that name it: 1/);
  const removal = await test.send(refused, { accept: "yes" });
  assert.match(textOf(removal), /crm.find.*The editor ops@example.com would be left with no tools/);
  await test.apply(removal);
  assert.deepEqual((await test.document()).access, [{ emails: ["*"], deny: ["crm.purge"] }]);
  assert.match(textOf(await test.open("/history/1")), /ops@example.com.*mcpServers.crm removed/);
  await test.apply(await test.press("/history", "rollback?to=0"));
  assert.deepEqual((await test.document()).access, access);
  assert.match(textOf(await test.open("/history")), /Revision 2 ops@.*Back to revision 0/);
});

Deno.test("an admin who is no editor can only read, and others cannot even that", async () => {
  await using test = await startEditing({ editors: { emails: ["other@example.com"] } });
  for (const path of ["", "/tools?backend=crm", "/history", `/edit/${FIND}`, "/edit/add-backend"]) {
    const { status, document } = await test.open(path);
    assert.equal(status, 200);
    assert.equal(document.querySelector("main button, fieldset:not([disabled])"), null, path);
  }
  for (const path of ["", "/edit/backend?key=crm"]) {
    assert.ok(!(await test.open(path)).html.includes(test.backend.config().url), path);
  }
  for (const form of [FIND, "add-backend", "rollback?to=0", "remove-backend?key=crm"]) {
    const url = `${test.url}/admin/config/edit/${form}`;
    assert.equal((await post(test.browser, url, { base: "0", secret: "x" })).status, 403);
  }
  const { browser } = await test.signedInPerson();
  assert.equal((await browser.open(`${test.url}/admin/config`)).status, 403);
  assert.ok(textOf(await test.open("")).includes("Only those named"));
});

Deno.test("an editor who is no admin has the configuration, and no other page of the console", async () => {
  await using test = await startEditing({ admins: { emails: ["other@example.com"] } });
  await test.change("general", { defaultTier: "free" });
  assert.equal((await test.document()).defaultTier, "free");
  for (const path of ["/account", "/admin/config", "/admin/config/history"]) {
    const { html } = await test.browser.open(test.url + path);
    assert.match(html, /href="\/admin\/config"/);
    assert.doesNotMatch(html, /href="\/admin(?!\/config)/);
  }
  assert.equal((await test.browser.open(`${test.url}/admin/audit`)).status, 403);
});

Deno.test("a review marks only the lines that change, within their whole rule", async () => {
  const allow = ["crm.purge", "crm.report1", "crm.report2", "crm.send", "crm.find"];
  await using test = await startEditing({ access: [{ groups: ["staff"], allow }] });
  const form = await test.open("/edit/rule?key=0");
  const { document } = await test.send(form, { allow: allow.toSpliced(3, 1).join("\n") });
  const marked = document.querySelectorAll(".diff .good, .diff .bad");
  assert.deepEqual(marked.map(({ text }) => text.replace(/ +/g, " ")), ['− "crm.send",']);
  assert.match(document.querySelector(".diff").text, /"staff"/);
});
