import assert from "node:assert/strict";
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { ERAS, McpClient, until } from "../../support/mcp.ts";
import { revoke, signIn } from "../../support/oauth_client.ts";
import { openWatchedKv, refusalOf, startPublicRelay, startRelay } from "../../support/relay.ts";
import { tool } from "../../support/scripted_backend.ts";

const WITH_LOCAL_ONLY = [{ tools: [tool("echo"), tool("reset")] }, {
  tools: { echo: { risk: "READ_ONLY" }, reset: { risk: "DESTRUCTIVE", localOnly: true } },
}];

Deno.test("the public listener", async (t) => {
  const [script, options] = WITH_LOCAL_ONLY;
  const allowedOrigins = ["https://app.example.com"];
  await using relay = await startPublicRelay(script, { ...options, allowedOrigins });
  const { gateway } = relay;
  const client = await relay.connect();

  await t.step("challenges a request with no token, in a way that a browser can read", async () => {
    for (const path of ["/mcp", ""]) {
      for (const method of ["POST", "GET", "DELETE"]) {
        const headers = { origin: "https://claude.ai" };
        const refusal = await refusalOf(gateway.fetch(path || "/", { method, headers }));
        assert.equal(refusal.status, 401);
        assert.equal(
          refusal.headers.get("www-authenticate"),
          `Bearer resource_metadata="${gateway.url}/.well-known/oauth-protected-resource${path}", ` +
            'scope="mcp:read mcp:write"',
        );
        assert.equal(refusal.headers.get("access-control-allow-origin"), "*");
        const exposed = refusal.headers.get("access-control-expose-headers");
        assert.match(exposed, /WWW-Authenticate.*Mcp-Session-Id/);
      }
    }
  });

  await t.step("calls a bad token invalid, even in a good session", async () => {
    const forged = new McpClient(gateway, { ...client.options, token: "forged" });
    const { status, headers } = await forged.request("ping");
    assert.equal(status, 401);
    assert.match(headers.get("www-authenticate"), /error="invalid_token".*resource_metadata/);
  });

  await t.step("answers a preflight with no token", async () => {
    const asked = "authorization, mcp-param-region";
    const { status, headers } = await gateway.fetch("/mcp", {
      method: "OPTIONS",
      headers: { origin: "https://claude.ai", "access-control-request-headers": asked },
    });
    assert.equal(status, 204);
    assert.equal(headers.get("access-control-allow-headers"), asked);
    assert.match(headers.get("access-control-allow-methods"), /POST.*DELETE/);
  });

  await t.step("serves known origins only", async () => {
    const statusFrom = async (origin) =>
      (await client.request("ping", {}, { headers: { origin } })).status;
    for (const origin of [gateway.url, "http://localhost:6274", ...allowedOrigins]) {
      assert.equal(await statusFrom(origin), 200, origin);
    }
    for (const origin of ["null", "", "https://claude.ai.example", "http://localhost.example"]) {
      assert.equal(await statusFrom(origin), 403, origin);
    }
  });

  await t.step("keeps a session from everyone but the principal that opened it", async () => {
    const other = await relay.connect({ account: "ops" });
    other.options.sessionId = client.options.sessionId;
    assert.equal((await other.request("ping")).status, 404);
    assert.equal((await refusalOf(other.fetch("GET"))).status, 404);
    assert.equal(await other.end(), 404);
    assert.deepEqual(await client.result("ping"), {});
  });

  await t.step("has no localOnly tools", async () => {
    assert.deepEqual(await client.toolNames(), ["one_echo"]);
    assert.match((await client.error("tools/call", { name: "one_reset" })).message, /Unknown tool/);
    assert.equal(relay.backend.received("tools/call").length, 0);
  });

  for (const era of ERAS) {
    await t.step(`ends a ${era} client's stream when its token is revoked`, async () => {
      const tokens = await signIn(gateway);
      const listener = await relay.connect({ era, token: tokens.access_token });
      await using stream = await listener.listen();
      assert.equal(stream.response.status, 200);
      let hasEnded = false;
      stream.ended.then(() => hasEnded = true);
      await (await revoke(gateway, tokens.client, tokens.access_token)).body?.cancel();
      relay.clock.advance(5000);
      await until(() => hasEnded);
    });
  }
});

Deno.test("a warm call needs no database, and an outage is 503, never 401 or 404", async () => {
  using database = await openWatchedKv();
  await using relay = await startPublicRelay({}, { kv: database.kv });
  const clients = [await relay.connect(), await relay.connect({ era: "modern" })];
  for (const client of clients) await client.call("one_echo");
  database.isDown = true;
  for (const client of clients) await client.call("one_echo");

  relay.clock.advance(6000);
  for (const client of clients) {
    const { status, headers } = await client.request("tools/call", { name: "one_echo" });
    assert.deepEqual([status, headers.get("retry-after")], [503, "5"]);
  }
  database.isDown = false;
  for (const client of clients) await client.call("one_echo");
});

Deno.test("a session that cannot be read is 503, not 404", async () => {
  using database = await openWatchedKv();
  await using relay = await startRelay({}, { kv: database.kv });
  const client = await relay.connect();
  database.isDown = true;
  relay.clock.advance(6000);
  assert.equal((await client.request("ping")).status, 503);
  assert.equal((await client.request("initialize", { protocolVersion: "2025-11-25" })).status, 503);
});

Deno.test("the local listener serves this machine alone, as the principal local", async () => {
  await using relay = await startRelay(...WITH_LOCAL_ONLY);
  const client = await relay.connect({ headers: { origin: "http://localhost:6274" } });
  assert.deepEqual(await client.toolNames(), ["one_echo", "one_reset"]);
  await client.call("one_reset");
  assert.match(relay.backend.received("tools/call")[0].headers.get("x-forwarded-user"), /local/);

  for (
    const headers of [
      { host: "rebound.example" },
      { host: "127.0.0.1.rebound.example:8001" },
      { origin: "https://claude.ai" },
      { origin: "null" },
      { "sec-fetch-site": "cross-site" },
      { "x-forwarded-for": "192.0.2.1" },
      { forwarded: "for=192.0.2.1" },
    ]
  ) {
    // fetch would not send another Host.
    const [response] = await once(
      httpRequest(client.url, { headers, agent: false }).end(),
      "response",
    );
    response.destroy();
    assert.equal(response.statusCode, 403, JSON.stringify(headers));
  }
  assert.equal((await refusalOf(fetch(`${relay.gateway.url}/authorize`))).status, 404);
});
