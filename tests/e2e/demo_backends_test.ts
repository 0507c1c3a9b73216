import assert from "node:assert/strict";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { startNotesBackend } from "../../examples/backend/server.ts";
import { startEverythingBackend } from "../../examples/demo/everything_backend.ts";

async function connect(url, { headers = {}, mode = "legacy" } = {}) {
  const client = new Client({ name: "test", version: "1.0.0" }, { versionNegotiation: { mode } });
  await client.connect(
    new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } }),
  );
  return Object.assign(client, { [Symbol.asyncDispose]: () => client.close() });
}

for (const [mode, version] of [["legacy", "2025-11-25"], ["auto", "2026-07-28"]]) {
  Deno.test(`the example backend keeps each caller's notes apart, on ${version}`, async () => {
    await using backend = startNotesBackend({ serviceToken: "token" });
    const as = (user) => ({
      mode,
      headers: { "x-service-token": "token", "x-forwarded-user": user },
    });
    await using analyst = await connect(backend.url, as("analyst"));
    await using ops = await connect(backend.url, as("ops"));
    assert.equal(analyst.getNegotiatedProtocolVersion(), version);

    await analyst.callTool({ name: "add", arguments: { text: "mine" } });

    assert.deepEqual((await analyst.callTool({ name: "list" })).structuredContent.notes, ["mine"]);
    assert.deepEqual((await ops.callTool({ name: "list" })).structuredContent.notes, []);
  });
}

Deno.test("the example backend refuses a missing or wrong service token", async () => {
  await using backend = startNotesBackend({ serviceToken: "token" });
  for (const headers of [{}, { "x-service-token": "other" }]) {
    const response = await fetch(backend.url, { method: "POST", headers });
    assert.equal(response.status, 403, await response.text());
  }
});

Deno.test("server-everything comes without its unsafe tools, and is closed to browsers", async () => {
  await using backend = startEverythingBackend();
  await using client = await connect(backend.url);
  const names = (await client.listTools()).tools.map(({ name }) => name);
  assert.ok(names.includes("echo"));
  assert.deepEqual(names.filter((name) => /get-env|gzip/.test(name)), []);

  const response = await fetch(backend.url, { headers: { origin: "https://example.com" } });
  assert.equal(response.status, 403, await response.text());
});
