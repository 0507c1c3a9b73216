import assert from "node:assert/strict";
import { createGateway } from "../../gateway.ts";
import { UNUSED_LOGIN } from "../support/environment.ts";

const ORIGIN = "https://mcp.example.com";

async function withGateway(endpoints, check) {
  using kv = await Deno.openKv(":memory:");
  const mcpServers = {
    payroll: { url: "http://127.0.0.1:1/mcp", tools: { "*": { risk: "READ_ONLY" } } },
  };
  const gateway = await createGateway({
    config: { login: { unused: UNUSED_LOGIN }, mcpServers, endpoints },
    env: { GATEWAY_URL: ORIGIN, GATEWAY_KEY: "11".repeat(32) },
    kv,
    stdout() {},
    stderr() {},
  });
  try {
    await check((url, init) => gateway.fetch(new Request(new URL(url, ORIGIN), init)));
  } finally {
    await gateway.close();
  }
}

Deno.test("the catalog leads to a public card, which names no backend and no endpoint", () =>
  withGateway({ finance: {} }, async (fetch) => {
    const catalog = await (await fetch("/.well-known/ai-catalog.json")).json();
    const response = await fetch(catalog.entries[0].url);
    assert.equal(response.headers.get("content-type"), "application/mcp-server-card+json");
    assert.equal(response.headers.get("access-control-allow-origin"), "*");
    const card = await response.json();
    assert.equal(card.name, "com.example.mcp/mcp-edge-gateway");
    assert.deepEqual(card.remotes.map(({ url }) => url), [`${ORIGIN}/mcp`]);
    assert.doesNotMatch(JSON.stringify([catalog, card]), /payroll|finance/);
    const headers = { "if-none-match": response.headers.get("etag") };
    assert.equal((await fetch("/mcp/server-card", { headers })).status, 304);
  }));

Deno.test("an endpoint named server-card keeps its path", () =>
  withGateway({ "server-card": {} }, async (fetch) => {
    const response = await fetch("/mcp/server-card");
    await response.body?.cancel();
    assert.equal(response.status, 401);
  }));
