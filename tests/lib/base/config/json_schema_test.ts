import assert from "node:assert/strict";
import { AjvJsonSchemaValidator } from "@modelcontextprotocol/sdk/validation/ajv";
import { parse } from "jsonc-parser";
import { PAGES } from "../../../docs/pages.ts";
import { cliJson } from "../../../support/cli.ts";
import { startFolder } from "../../operations/setup/rig.ts";
import { withBackend } from "./settings.ts";

const [schema] = await cliJson({}, "init --print-schema");
const validate = new AjvJsonSchemaValidator().getValidator(schema);

function withReferences(value) {
  if (typeof value === "string") return "${env:VALUE}";
  if (Array.isArray(value)) return value.map(withReferences);
  if (typeof value !== "object") return value;
  return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, withReferences(one)]));
}

Deno.test("the JSON Schema accepts what init and the docs write, with a reference for any text", async () => {
  await using folder = await startFolder();
  await folder.init(["--email", "ops@example.com"]);
  assert.deepEqual(JSON.parse(await folder.read("gateway.schema.json")), schema);
  const examples = [...PAGES.values()].flatMap((page) => [...page.matchAll(/```jsonc\n(.*?)```/gs)])
    .map(([, text]) => /^(\s|\/\/.*\n)*\{/.test(text) ? text : `{${text}}`);
  assert.ok(examples.length > 10);
  const short = JSON.stringify({
    ...withBackend({ identityHeaders: false }),
    clients: { job: { machine: true } },
    credentials: { jwt: [{ issuer: "x", audience: "a", endpointAudiences: { b: "c" } }] },
  });
  for (const text of [await folder.read("gateway.jsonc"), short, ...examples]) {
    const config = { mcpServers: {}, ...parse(text) };
    assert.equal(validate(config).errorMessage, undefined, text);
    assert.equal(validate(withReferences(config)).errorMessage, undefined, text);
  }
});

Deno.test("the JSON Schema refuses mistakes", () => {
  const wrong = [
    {},
    { mcpServers: {}, redirect_uris: [] },
    { mcpServers: { "a b": { url: "https://a.example.com" } } },
    { mcpServers: {}, limits: { batchSize: "${env:SIZE}" } },
    { mcpServers: {}, login: { corp: { type: "oidc" } } },
    withBackend({ tools: { a: { risk: "SAFE" } } }),
  ];
  for (const config of wrong) assert.ok(!validate(config).valid, JSON.stringify(config));
});

Deno.test("every key has a description in lib/base/config/descriptions.ts", () => {
  const bare = new Set();
  JSON.stringify(schema, (key, value) => {
    if (key !== "properties") return value;
    for (const [name, { description }] of Object.entries(value)) if (!description) bare.add(name);
    return value;
  });
  assert.deepEqual([...bare], []);
});
