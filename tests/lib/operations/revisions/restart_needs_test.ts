import assert from "node:assert/strict";
import { restartNeeds } from "../../../../lib/operations/revisions/restart_needs.ts";

const withKey = (key) => ({ url: "https://wiki.example.com/mcp", headers: { "X-Key": key } });

Deno.test("a reference needs a restart unless the gateway has one of its alternatives", () => {
  const deployed = { mcpServers: { one: withKey("${env:OLD} ${env:A|env:B}") } };
  const needs = (key) => restartNeeds(withKey(key), deployed);
  assert.deepEqual(needs("${env:NEW}"), ["the variable NEW"]);
  assert.deepEqual(needs("${env:NEW|env:WIKI_NEW}"), ["the variable NEW or WIKI_NEW"]);
  assert.deepEqual(needs("${env:A}"), ["the variable A"]);
  const served = ["${env:NEW|env:OLD}", "${env:A|env:B}", "${kv:key|env:NEW}", "$${env:NEW}"];
  for (const key of served) assert.deepEqual(needs(key), [], key);
});
