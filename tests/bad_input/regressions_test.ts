import assert from "node:assert/strict";
import { SECOND } from "../../lib/base/clock.ts";
import { McpClient, startLocalGateway, until } from "../support/mcp.ts";
import { startScriptedBackend } from "../support/scripted_backend.ts";

Deno.test("the log names the limit when a backend never finishes its list", async () => {
  const on = { "tools/list": (call) => call.hang() };
  await using backend = startScriptedBackend({ era: "modern", on });
  await using gateway = await startLocalGateway({ mcpServers: { slow: backend.config() } });
  const listing = new McpClient(gateway).request("tools/list");
  await until(() => backend.received("tools/list").length > 0);
  gateway.clock.advance(31 * SECOND);
  await listing;
  await until(() => gateway.log.includes('"slow"'));
  assert.match(gateway.log, /never finished listing its tools .*limits\.listSeconds/);
});
