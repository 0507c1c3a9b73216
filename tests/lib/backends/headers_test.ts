import assert from "node:assert/strict";
import { createHeadersFor } from "../../../lib/backends/headers.ts";
import { startGateway } from "../../support/gateway.ts";
import { connect, ERAS } from "../../support/mcp.ts";
import { signIn } from "../../support/oauth_client.ts";
import { startScriptedRelay } from "../../support/scripted_relay.ts";
import { startScriptedBackend, tool } from "../../support/scripted_backend.ts";

Deno.test("what a backend learns of the caller", async (t) => {
  await using legacy = startScriptedBackend();
  await using modern = startScriptedBackend({ era: "modern" });
  await using renamed = startScriptedBackend();
  await using outside = startScriptedBackend();
  const headers = { "X-Service-Token": "${env:SERVICE_TOKEN}" };
  await using gateway = await startGateway({
    env: { SERVICE_TOKEN: "service-secret" },
    config: {
      mcpServers: {
        legacy: legacy.config({ headers }),
        modern: modern.config({ headers }),
        renamed: renamed.config({ identityHeaders: { email: "X-Mail", groups: false } }),
        outside: outside.config({
          identityHeaders: false,
          headers: { Authorization: "Bearer own" },
        }),
      },
    },
  });
  const { access_token: token } = await signIn(gateway);
  const forged = {
    "x-forwarded-email": "forged@example.com",
    "x-forwarded-user": "forged",
    "x-forwarded-groups": "forged",
    "x-forwarded-for": "forged",
    "x-request-id": "forged",
    "x-service-token": "forged",
    "mcp-param-region": "forged",
    "cookie": "forged=1",
  };
  const client = await connect(gateway, { token, headers: forged });
  for (const name of await client.toolNames()) await client.call(name);

  await t.step("every request has the configured headers and the identity", () => {
    for (const { headers } of [...legacy.requests, ...modern.requests]) {
      assert.equal(headers.get("x-service-token"), "service-secret");
      assert.equal(headers.get("x-forwarded-email"), "analyst@example.com");
      assert.equal(headers.get("x-forwarded-user"), "analyst");
      assert.equal(headers.get("x-forwarded-groups"), "finance-analyst");
      assert.ok(headers.get("x-request-id"));
      assert.equal(headers.get("authorization"), null);
    }
  });

  await t.step("none has the client's token, session id or headers", () => {
    for (const backend of [legacy, modern, renamed, outside]) {
      assert.equal(backend.received("tools/call").length, 1);
      const seen = JSON.stringify(backend.requests.map(({ headers, text }) => [...headers, text]));
      for (const one of [token, client.options.sessionId, "forged"]) assert.ok(!seen.includes(one));
    }
  });

  await t.step("identity headers can be renamed or turned off", () => {
    const [{ headers }] = renamed.received("tools/call");
    assert.equal(headers.get("x-mail"), "analyst@example.com");
    assert.deepEqual(
      [...headers.keys()].filter((name) => name.startsWith("x-")),
      ["x-forwarded-user", "x-gateway-identity", "x-mail", "x-request-id"],
    );
    for (const { headers } of outside.requests) {
      assert.deepEqual([...headers.keys()].filter((name) => name.startsWith("x-")), []);
      assert.equal(headers.get("authorization"), "Bearer own");
    }
  });

  await t.step("a group's name can forge neither a header nor another group", async () => {
    const groups = ["a\r\nX-Admin: yes", "b,platform", " padded ", "%2C", "\0😀"];
    gateway.access.accounts.get("ops").groups = groups;
    const ops = await connect(gateway, { token: (await signIn(gateway, "ops")).access_token });
    await ops.call("modern_echo");
    const { headers } = modern.requests.at(-1);
    assert.equal(headers.get("x-admin"), null);
    assert.deepEqual(headers.get("x-forwarded-groups").split(",").map(decodeURIComponent), groups);
  });
});

Deno.test("a modern backend gets headers that mirror the renamed call", async () => {
  const properties = { region: { type: "string", "x-mcp-header": "Region" } };
  const tools = [tool("photos.search", { inputSchema: { type: "object", properties } })];
  await using relay = await startScriptedRelay({ a: { era: "modern", tools } });

  await (await connect(relay.gateway)).call("a_photos_search", { region: "Zürich" });

  const [{ headers }] = relay.backends.a.received("tools/call");
  assert.equal(headers.get("mcp-method"), "tools/call");
  assert.equal(headers.get("mcp-name"), "photos.search");
  assert.equal(headers.get("mcp-param-region"), "=?base64?WsO8cmljaA==?=");
});

for (const era of ERAS) {
  Deno.test(`a ${era} backend's 401 or 403 is no challenge to the client`, async () => {
    await using relay = await startScriptedRelay({ a: { era } });
    const client = await connect(relay.gateway);
    for (const status of [401, 403]) {
      const headers = { "www-authenticate": 'Bearer realm="inside"' };
      relay.backends.a.script.intercept = () => new Response("No", { status, headers });
      for (const method of ["tools/list", "tools/call"]) {
        const reply = await client.request(method, { name: "a_echo" });
        assert.equal(reply.status, 200);
        assert.equal(reply.headers.get("www-authenticate"), null);
        assert.match(reply.error.message, RegExp(`"a" refused .*credentials \\(HTTP ${status}`));
      }
    }
  });

  Deno.test(`a ${era} backend's redirect is not followed`, async () => {
    await using elsewhere = startScriptedBackend({ era });
    await using relay = await startScriptedRelay({ a: { era } });
    const client = await connect(relay.gateway);
    await client.call("a_echo");
    for (const status of [301, 302, 303, 307, 308]) {
      relay.backends.a.script.intercept = () => Response.redirect(elsewhere.url, status);
      const { message } = await client.error("tools/call", { name: "a_echo" });
      assert.match(message, /follows no redirects/);
      assert.doesNotMatch(message, /127\.0\.0\.1/);
    }
    assert.equal(elsewhere.requests.length, 0);
  });
}

Deno.test("a subject is escaped, and only a well-formed trace context is copied", async () => {
  const headersFor = createHeadersFor(
    { headers: {}, identityHeaders: { user: "x-user", requestId: "x-request-id" } },
    { identityTokens: { sourceFor() {} } },
  );
  const principal = { identity: { subject: "a,b\r\nx-admin: 1", groups: [] } };
  const sent = (incoming) =>
    headersFor({ principal, traceId: "1", headers: new Headers(incoming) });
  const own = { "x-user": "a%2Cb%0D%0Ax-admin: 1", "x-request-id": "1" };
  const traceparent = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
  const tracestate = "vendor=1";
  assert.deepEqual(await sent({ traceparent, tracestate }), { ...own, traceparent, tracestate });
  assert.deepEqual(await sent({ traceparent: `${traceparent}, admin`, tracestate }), own);
  assert.deepEqual(await sent({ traceparent, tracestate: "a".repeat(513) }), {
    ...own,
    traceparent,
  });
});
