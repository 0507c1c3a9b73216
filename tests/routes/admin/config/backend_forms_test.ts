import assert from "node:assert/strict";
import { ADMIN } from "../../../support/admin.ts";
import { assertHas, startEditing, textOf, valuesOf } from "../../../support/config_forms.ts";
import { startScriptedBackend, tool } from "../../../support/scripted_backend.ts";

const SECRET = "plain-words-no-pattern-knows";

function startWiki() {
  const tools = [
    tool("search", { annotations: { readOnlyHint: true }, description: `Uses ${SECRET}` }),
    tool("erase"),
  ];
  const intercept = ({ headers }) =>
    headers.get("authorization") === `Bearer ${SECRET}`
      ? undefined
      : new Response(`Not ${headers.get("authorization")}`, { status: 401 });
  return startScriptedBackend({ tools, intercept });
}

Deno.test("a backend is added with its secret, risks and a group, and the secret shows nowhere", async () => {
  await using test = await startEditing();
  await using wiki = startWiki();
  const [analyst, admin] = [await test.connectClient(), await test.connectClient(ADMIN)];
  const form = await test.open("/edit/add-backend");
  const fields = { name: "wiki", url: wiki.config().url };
  const wrong = await test.send(form, { ...fields, secret: "a-wrong-one" });
  assert.match(textOf(wrong), /could not be listed.*Check the secret/);
  assert.doesNotMatch(wrong.html, /a-wrong-one/);

  const listed = await test.send(wrong, { secret: SECRET });
  assertHas(valuesOf(listed.document.querySelector("form.setting")), {
    "risk:search": "READ_ONLY",
    "risk:erase": "DESTRUCTIVE",
  });
  const review = await test.send(listed, { "risk:erase": "none", "groups": "finance-analyst" });
  assert.match(textOf(review), /WhoGainsLoses analyst@example.com wiki.search Recent calls/);
  const pages = [listed, review, await test.apply(review), await test.open("/history/1")];
  assert.deepEqual(await test.toolsOf(analyst.access_token), [
    "crm_find",
    "crm_purge",
    "crm_send",
    "wiki_search",
  ]);
  assert.equal((await test.toolsOf(admin.access_token)).length, 3);
  const seen = [...pages.map(({ html, url }) => html + url), await test.exported()];
  assert.ok(![...seen, ...test.gateway.stdout, ...test.gateway.stderr].join().includes(SECRET));

  await test.change("declare?backend=wiki", { "risk:erase": "DESTRUCTIVE", "groups": "platform" });
  assert.ok((await test.toolsOf(admin.access_token)).includes("wiki_erase"));
});

Deno.test("a REST API is added by its OpenAPI document", async () => {
  await using test = await startEditing();
  const operation = (operationId) => ({ operationId, responses: { 200: { description: "OK" } } });
  const paths = { "/pets": { get: operation("listPets"), delete: operation("dropPets") } };
  await using api = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => Response.json({ openapi: "3.0.3", info: { title: "Pets", version: "1" }, paths }),
  );
  const url = `http://127.0.0.1:${api.addr.port}`;
  const fields = { name: "pets", kind: "openapi", url, spec: `${url}/openapi.json` };
  const listed = await test.send(await test.open("/edit/add-backend"), fields);
  await test.apply(await test.send(listed));
  assert.deepEqual((await test.document()).mcpServers.pets.tools, {
    listPets: { risk: "READ_ONLY" },
    dropPets: { risk: "DESTRUCTIVE" },
  });
});

Deno.test("the probe is held to the editors' limits", async () => {
  await using wiki = startWiki();
  await using other = startWiki();
  const fields = { name: "wiki", url: wiki.config().url };
  {
    await using closed = await startEditing({ editorNetworks: [] });
    const page = await closed.send(await closed.open("/edit/add-backend"), fields);
    assert.match(textOf(page), /private address/);
  }
  await using test = await startEditing();
  const form = await test.open("/edit/add-backend");
  const refused = [
    [{ url: `${fields.url}?key=\${env:GATEWAY_KEY}` }, /an editor may not/],
    [{ "stored:secret": "${env:GATEWAY_KEY}" }, /Enter it again/],
    [{ spec: "./deno.json" }, /a file's path/],
    [{ auth: "tokenExchange" }, /an editor may not/],
    [{ name: "crm" }, /exists already/],
    [{ name: "__proto__" }, /__proto__/],
    [{ secret: "two\nlines" }, /one line/],
  ];
  for (const [typed, words] of refused) {
    const page = await test.send(form, { ...fields, ...typed });
    assert.equal(page.status, 400);
    assert.match(textOf(page), words);
  }
  assert.equal(wiki.requests.length, 0);

  const listed = await test.send(form, { ...fields, secret: SECRET });
  assert.match(textOf(await test.send(listed, { url: other.config().url })), /Enter it again/);
  assert.equal(other.requests.length, 0);
});

Deno.test("a secret that looks like a reference is sent as it was typed", async () => {
  await using test = await startEditing();
  await using wiki = startWiki();
  const fields = { name: "wiki", url: wiki.config().url, secret: "${env:GATEWAY_KEY}" };
  await test.send(await test.open("/edit/add-backend"), fields);
  assert.equal(wiki.requests[0].headers.get("authorization"), "Bearer ${env:GATEWAY_KEY}");
});

Deno.test("a hook's secret is entered once, and goes with its URL", async () => {
  await using test = await startEditing();
  const secret = `whsec_${btoa("sixteen bytes or more")}`;
  const hook = { "action": "observe", "hook.url": "http://127.0.0.1:9/a", "hook.secret": secret };
  const review = await test.change("guardrail", hook);
  assert.ok(!(review.html + await test.exported()).includes(secret));
  const form = await test.open("/edit/guardrail?key=0");
  const moved = await test.send(form, { "hook.url": "http://127.0.0.1:9/b" });
  assert.match(textOf(moved), /an editor may not/);
  await test.change("guardrail?key=0", { "hook.url": "", "detect": "iban" });
  assert.deepEqual((await test.document()).guardrails, [{ action: "observe", detect: ["iban"] }]);
});

Deno.test("of a long list, only the tools that were shown are declared", async () => {
  await using test = await startEditing();
  const tools = Array.from({ length: 250 }, (_, n) => tool(`t${n}_`.padEnd(128, "x")));
  await using big = startScriptedBackend({ tools });
  const fields = { name: "big", url: big.config().url };
  const listed = await test.send(await test.open("/edit/add-backend"), fields);
  assert.match(textOf(listed), /200 of 250 are shown/);
  const filtered = await test.send(listed, { filter: "T24" });
  assert.match(textOf(filtered), /11 of 250 are shown/);
  await test.apply(await test.send(filtered));
  assert.equal(Object.keys((await test.document()).mcpServers.big.tools).length, 11);
});

Deno.test("a backend that takes personal accounts is added without being asked", async () => {
  await using test = await startEditing();
  await using wiki = startWiki();
  const fields = { name: "wiki", url: wiki.config().url, auth: "userToken" };
  await test.apply(await test.send(await test.send(await test.open("/edit/add-backend"), fields)));
  assert.match(textOf(await test.open("/edit/declare?backend=wiki")), /Connect your own account/);
  assert.equal(wiki.requests.length, 0);
});
