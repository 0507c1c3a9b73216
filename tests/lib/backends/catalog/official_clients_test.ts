import assert from "node:assert/strict";
import { AjvJsonSchemaValidator } from "@modelcontextprotocol/sdk/validation/ajv";
import * as fc from "fast-check";
import { isCompilable } from "../../../../lib/backends/catalog/output_schema.ts";
import { definitionOf } from "../../../../lib/governance/pins/definitions.ts";
import { connectLegacyClient, connectModernClient } from "../../../support/era_clients.ts";
import { connect, ERAS } from "../../../support/mcp.ts";
import { tool } from "../../../support/scripted_backend.ts";
import { startScriptedRelay } from "../../../support/scripted_relay.ts";
import { startPinned } from "../../governance/pins/rig.ts";

const seed = 20260728;
const words = (text) => fc.constantFrom(...text.split(" "));
const odd = fc.constantFrom(
  ...[null, true, false, 0, -1, 2, "", "0", "48x48", "(?P<n>a)", "\\-", "\ud800"],
  ...[[], [null], ["a"], [[]], {}, { constructor: 1 }, { $id: "urn:x:y" }, { $anchor: "1" }],
  ...["1.0", "1e999"].map((text) => JSON.rawJSON(text)),
);
const mostly = (good) => fc.oneof({ arbitrary: good, weight: 5 }, odd);
const some = (fields, requiredKeys = []) => fc.record(fields, { requiredKeys });
const reference = words(
  "# #/ #a #b #/$defs/a #/$defs/b #/%24defs/a #/$defs/% #/$defs #/properties/a #/properties " +
    "#/constructor #/x #/x/a #/default #/anyOf/0 #/anyOf/length urn:x:y other.json",
);
const { schema } = fc.letrec((tie) => {
  const inner = fc.oneof({ maxDepth: 3 }, fc.constant({ type: "string" }), tie("schema"));
  const entry = (keywords, value) => fc.tuple(words(keywords), mostly(value));
  const keyword = fc.oneof(
    entry("type", fc.oneof(words("string null object"), fc.constant(["string", "null"]))),
    entry("minimum exclusiveMaximum multipleOf maxLength minItems maxProperties", fc.nat(3)),
    entry("pattern format formatMinimum $schema $comment id", words("a date regex")),
    entry("nullable uniqueItems $async deprecated", fc.boolean()),
    entry("enum required examples const", fc.constant(["a"])),
    entry("$ref", reference),
    entry("$id $anchor $dynamicAnchor", words("a b urn:x:y #")),
    entry("items additionalItems contains propertyNames not if then else x default", inner),
    entry("anyOf oneOf allOf items prefixItems examples", fc.array(inner, { maxLength: 2 })),
    entry(
      "properties patternProperties dependencies $defs definitions dependentSchemas x",
      fc.dictionary(words("a b a b ( $id"), mostly(inner), { maxKeys: 2 }),
    ),
  );
  return { schema: fc.array(keyword, { maxLength: 3 }).map(Object.fromEntries) };
});
const objectSchema = fc.tuple(schema, schema, schema)
  .map(([rest, a, b]) => ({ $defs: { a, b }, ...rest, type: "object" }));
const text = mostly(fc.constant("text"));
const flag = mostly(fc.boolean());
const one = (item) => mostly(mostly(item).map((value) => [value]));
const described = {
  title: text,
  description: text,
  _meta: odd,
  icons: one(some({ src: text, mimeType: text, sizes: odd, theme: text }, ["src"])),
};
const resource = some({
  ...described,
  mimeType: text,
  size: odd,
  annotations: mostly(some({
    audience: one(words("user")),
    priority: odd,
    lastModified: mostly(words("2025-01-12T15:00:58Z 2025-01-12T15:00:58 2025-02-30T00:00:00Z")),
  })),
});
const ENTRIES = {
  tools: some({
    ...described,
    inputSchema: mostly(objectSchema),
    outputSchema: mostly(objectSchema),
    annotations: mostly(some({ title: text, readOnlyHint: flag, openWorldHint: flag })),
    execution: mostly(some({ taskSupport: mostly(words("optional forbidden")) })),
  }),
  prompts: some({
    ...described,
    arguments: one(some({ name: text, title: text, description: text, required: flag }, ["name"])),
  }),
  resources: resource,
  resourceTemplates: resource,
};
const METHODS = {
  tools: "listTools",
  prompts: "listPrompts",
  resources: "listResources",
  resourceTemplates: "listResourceTemplates",
};
const capabilities = { tools: {}, prompts: {}, resources: {}, logging: {} };
const named = (name) => ({ ...tool(name), uri: `x://${name}`, uriTemplate: `x://${name}/{id}` });

function listsOf(entriesOf) {
  return Object.fromEntries(Object.keys(ENTRIES).map((kind) => [kind, entriesOf(kind)]));
}

for (const [index, era] of ERAS.entries()) {
  Deno.test(`whatever a ${era} backend lists, the official clients take all the rest`, async () => {
    const samples = await fc.sample(fc.record(ENTRIES), { seed: seed + index, numRuns: 300 });
    const lists = listsOf((kind) => samples.map((all, n) => ({ ...named(`n${n}`), ...all[kind] })));
    const extensions = { "io.modelcontextprotocol/ui": { constructor: 1, mimeTypes: 5 } };
    await using relay = await startScriptedRelay({
      odd: { era, ...lists, capabilities: { ...capabilities, completions: [], extensions } },
      good: { capabilities, ...listsOf(() => [named("good")]) },
    });
    for (const connectClient of [connectLegacyClient, connectModernClient]) {
      await using official = await connectClient(`${relay.gateway.url}/mcp`, { answer() {} });
      for (const [kind, method] of Object.entries(METHODS)) {
        const listed = (await official.client[method]())[kind].map(({ name }) => name);
        assert.match(listed.pop(), /good$/);
        const reported = relay.gateway.log.split(`is dropped from its ${kind},`).length - 1;
        assert.equal(listed.length + reported, 300, kind);
        assert.ok(listed.length > 50, `${listed.length} ${kind}`);
      }
    }
  });
}

Deno.test("one instance of the v1 client's Ajv compiles every schema that is served", async () => {
  const validator = new AjvJsonSchemaValidator();
  const served = (await fc.sample(objectSchema, { seed, numRuns: 3000 })).filter(isCompilable);
  assert.ok(served.length > 500);
  const { warn } = console;
  console.warn = () => {};
  try {
    for (const one of served.map((one) => JSON.stringify(one))) {
      assert.doesNotThrow(() => validator.getValidator(JSON.parse(one)), one);
    }
  } finally {
    console.warn = warn;
  }
});

Deno.test("a schema that would overflow Ajv's stack is not served, and a recursive one is", () => {
  const chain = (length) => ({
    $ref: "#/$defs/0",
    $defs: Object.fromEntries(
      Array.from({ length }, (_, n) => [n, { items: { $ref: `#/$defs/${(n + 1) % length}` } }]),
    ),
  });
  const branches = (length) => ({ oneOf: Array.from({ length }, (_, n) => ({ const: n })) });
  const loop = { $ref: "#/$defs/a", $defs: { a: { $ref: "#/$defs/a" } } };
  for (const one of [chain(2000), branches(4000), loop]) assert.ok(!isCompilable(one));
  for (const one of [chain(100), branches(200)]) {
    assert.ok(isCompilable(one));
    new AjvJsonSchemaValidator().getValidator(one);
  }
});

Deno.test("a definition named $id is not served, and a property of that name is", () => {
  const under = (keyword) => ({ $ref: `#/${keyword}/a`, [keyword]: { a: {}, $id: {} } });
  assert.throws(() => new AjvJsonSchemaValidator().getValidator(under("$defs")));
  assert.ok(!isCompilable(under("$defs")));
  assert.ok(isCompilable(under("properties")));
  new AjvJsonSchemaValidator().getValidator(under("properties"));
});

Deno.test("a bad optional field costs its tool that field alone", async () => {
  const output = (x) => ({ type: "object", properties: { x } });
  const tools = [
    tool("icon", { title: "Kept", icons: [{ src: "https://a.example/i.png", sizes: "48x48" }] }),
    tool("id", { outputSchema: { $id: "urn:shared", ...output({ type: "string" }) } }),
    tool("minimum", { outputSchema: output({ minimum: "0" }) }),
  ];
  await using relay = await startScriptedRelay({ a: { tools } });

  assert.deepEqual((await (await connect(relay.gateway)).result("tools/list")).tools, [
    tool("a_icon", { title: "Kept" }),
    tool("a_id", { outputSchema: output({ type: "string" }) }),
    tool("a_minimum"),
  ]);
  assert.match(relay.gateway.log, /tool "icon" is served without its icons/);
});

Deno.test("a pin covers a repaired tool as its backend sent it", async () => {
  const sent = tool("echo", { icons: [{ src: "https://a.example/i.png", sizes: "48x48" }] });
  await using rig = await startPinned("enforce", { tools: [sent] });
  assert.deepEqual(await (await rig.instance()).toolNames(), ["one_echo"]);

  const [{ fingerprint }] = (await rig.report()).approved;
  assert.ok(definitionOf({ kind: "tool", name: "echo" }, sent).fingerprint.startsWith(fingerprint));
});
