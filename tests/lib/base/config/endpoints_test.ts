import assert from "node:assert/strict";
import { loadSettings } from "../../../../lib/base/config/mod.ts";
import { ENV, MINIMAL } from "./settings.ts";

const url = "https://example.com/mcp";
const mcpServers = { image: { url }, mine: { url, auth: { type: "oauth" } } };
const load = (endpoints) => loadSettings(ENV, { ...MINIMAL, mcpServers, endpoints });
const named = (name) => ({ overrides: { "image.draw": { name } } });

Deno.test("an endpoint has every tool and no search unless it says otherwise", async () => {
  const { config } = await load({ a: {} });
  assert.deepEqual(config.endpoints.a, { tools: ["*"], search: false, overrides: {} });
});

Deno.test("each mistake in an endpoint is named", async () => {
  const twice = { "image.a": { name: "same" }, "image.b": { name: "same" } };
  for (
    const [endpoint, words] of [
      [{ tools: [] }, /endpoints\.a\.tools/],
      [{ tools: ["image_draw"] }, /<backend>\.<name>/],
      [{ tools: ["imgae.*"] }, /names no entry of "mcpServers"/],
      [{ tools: ["image.crop"], ...named("draw") }, /not among the endpoint's "tools"/],
      [{ overrides: { "other.draw": { name: "draw" } } }, /not among/],
      [{ overrides: { "image.*": { name: "draw" } } }, /must name one tool/],
      [{ overrides: { "image.draw": {} } }, /does nothing/],
      [{ overrides: twice }, /is taken by "image\.a"/],
      [named("a.b"), /1 to 64 letters/],
      [named("a".repeat(65)), /1 to 64 letters/],
      [{ search: true, ...named("call_tool") }, /is taken by "search"/],
      [named("mine_connect"), /connects "mine"/],
    ]
  ) await assert.rejects(load({ a: endpoint }), words);
  await assert.rejects(load({ "a/b": {} }), /not a usable name/);
});
