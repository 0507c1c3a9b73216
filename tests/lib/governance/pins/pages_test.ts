import assert from "node:assert/strict";
import { tool } from "../../../support/scripted_backend.ts";
import { read, refusal, resourceUris } from "../../pipeline/skills/rig.ts";
import { startPinned } from "./rig.ts";

const PAGE = "ui://one/chart.html";
const csp = (domain: string) => ({ ui: { csp: { connectDomains: [domain] } } });

async function startWithPage(pin: string, text = "<p>Chart</p>") {
  const page = { uri: PAGE, text, _meta: csp("https://api.example") };
  const rig = await startPinned(pin, {
    capabilities: { tools: {}, resources: {} },
    tools: [tool("chart", { _meta: { ui: { resourceUri: PAGE } } })],
    resources: [{ uri: PAGE, name: "chart", _meta: page._meta }, { uri: "docs://a", name: "a" }],
    on: { "resources/read": () => ({ contents: [page] }) },
  });
  return Object.assign(rig, { page });
}

Deno.test("a page is trusted when first read, and a change of its CSP waits for approval", async () => {
  await using rig = await startWithPage("enforce");
  const [a, b] = [await rig.instance(), await rig.instance()];
  await a.toolNames();
  assert.deepEqual(
    await Promise.all([read(a, PAGE), read(b, PAGE)]),
    Array(2).fill("<p>Chart</p>"),
  );

  rig.page._meta = csp("https://other.example");
  for (const client of [a, b]) {
    assert.match(await refusal(client, PAGE), /tools approve one\.ui:\/\/one\/chart\.html --page/);
  }
  await rig.audited("pin.change");
  assert.match((await rig.run("tools list")).stdout.join("\n"), /\+ +"https:\/\/other\.example"/);
  await rig.run(`tools approve one.${PAGE} --page`);
  assert.equal(await read(b, PAGE), "<p>Chart</p>");
  assert.equal(rig.events("pin.change").length, 1);
});

Deno.test("a change in a long page is noticed, and a withdrawn page is not trusted again", async () => {
  const long = "<p>Chart</p>".repeat(20_000);
  await using rig = await startWithPage("enforce", long);
  const client = await rig.instance();
  assert.equal(await read(client, PAGE), long);
  rig.page.text = `${long.slice(0, -1)}!`;
  assert.match(await refusal(client, PAGE), /^withheld: /);
  await rig.audited("pin.change");
  await rig.run(`tools dismiss one.${PAGE} --page`);

  rig.page.text = long;
  for (const { kind, fingerprint } of (await rig.report()).approved) {
    if (kind === "page") await rig.run(`tools withdraw one.${PAGE} --page --form ${fingerprint}`);
  }
  assert.match(await refusal(await rig.instance(), PAGE), /^withheld: /);
});

Deno.test("a page whose listed _meta has changed is left out of the list", async () => {
  await using rig = await startWithPage("enforce");
  assert.deepEqual(await resourceUris(await rig.instance()), ["docs://a", PAGE]);
  rig.backend.script.resources[0]._meta = csp("https://other.example");
  assert.deepEqual(await resourceUris(await rig.instance()), ["docs://a"]);
  await rig.audited("pin.change");
});

Deno.test("with warn a changed page is served and audited, and with off only served", async () => {
  for (const pin of ["warn", "off"]) {
    await using rig = await startWithPage(pin);
    const client = await rig.instance();
    await read(client, PAGE);
    if (pin === "warn") await rig.audited("pin.first", 3);
    rig.page.text = "<p>Other</p>";
    assert.equal(await read(client, PAGE), "<p>Other</p>");
    if (pin === "warn") await rig.audited("pin.change");
    else assert.equal((await rig.report()).pinnedAt, undefined);
  }
});
