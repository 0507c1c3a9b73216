import assert from "node:assert/strict";
import { SECOND } from "../../lib/base/clock.ts";
import { McpClient, startLocalGateway, until } from "../support/mcp.ts";
import { startGuarded, startIssuer } from "../support/outside_issuer.ts";
import { startScriptedBackend, tool } from "../support/scripted_backend.ts";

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

/** Valid JSON on which `String()` throws. */
const UNPRINTABLE = { toString: null };

Deno.test("a tool whose texts are not text costs no other tool its place", async () => {
  const region = { type: "string", "x-mcp-header": UNPRINTABLE };
  const tools = [
    tool("echo"),
    tool("echo_header", { inputSchema: { type: "object", properties: { region } } }),
    tool("echo_ref", { outputSchema: { type: "object", $ref: UNPRINTABLE } }),
    tool("echo_described", { description: UNPRINTABLE }),
  ];
  await using backend = startScriptedBackend({ tools });
  await using gateway = await startLocalGateway({
    mcpServers: { odd: backend.config() },
    endpoints: { found: { tools: ["odd.*"], search: true } },
  });
  const names = await new McpClient(gateway).toolNames();
  assert.deepEqual(names.filter((name) => name !== "odd_echo_described"), ["odd_echo"]);
  const searcher = Object.assign(new McpClient(gateway), { url: `${gateway.url}/mcp/found` });
  assert.match(JSON.stringify(await searcher.call("search_tools", { query: "echo" })), /odd_echo/);
});

Deno.test("a signed token whose type is not text is refused", async () => {
  await using issuer = await startIssuer("jwt");
  await using guarded = await startGuarded((url) => ({
    credentials: { jwt: [{ issuer: issuer.url, audience: `${url}/mcp`, login: false }] },
  }));
  const claims = { sub: "analyst", aud: guarded.resource };
  const tokens = [
    await issuer.sign(claims, { typ: UNPRINTABLE }),
    await issuer.sign({ ...claims, typ: UNPRINTABLE }),
  ];
  for (const token of tokens) await guarded.assertTurnedAway(token, /typ|not an access token/);
});
