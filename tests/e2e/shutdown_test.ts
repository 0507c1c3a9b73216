import assert from "node:assert/strict";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { startGatewayProcess } from "../support/gateway_process.ts";
import { signIn } from "../support/oauth_client.ts";

/** A backend with one tool, which answers only when the test lets it. */
function startHeldBackend() {
  const called = Promise.withResolvers();
  const released = Promise.withResolvers();
  const mcp = createMcpHandler(() => {
    const server = new McpServer({ name: "held", version: "1.0.0" });
    server.registerTool("wait", {}, async () => {
      called.resolve();
      await released.promise;
      return { content: [{ type: "text", text: "finished" }] };
    });
    return server;
  });
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => mcp.fetch(request),
  );
  const url = `http://127.0.0.1:${server.addr.port}/mcp`;
  return {
    config: { mcpServers: { held: { url, tools: { wait: { risk: "LOCAL_MUTATION" } } } } },
    called: called.promise,
    release: released.resolve,
    async [Symbol.asyncDispose]() {
      released.resolve();
      await mcp.close();
      await server.shutdown();
    },
  };
}

/** Opens a session, and gives a function that sends a message in it, or with none a GET. */
async function openSession(gateway) {
  const headers = new Headers({
    "authorization": `Bearer ${(await signIn(gateway)).access_token}`,
    "accept": "application/json, text/event-stream",
    "content-type": "application/json",
  });
  function send(message?) {
    const body = message && JSON.stringify({ jsonrpc: "2.0", ...message });
    const signal = AbortSignal.timeout(30_000);
    return fetch(`${gateway.url}/mcp`, { method: body ? "POST" : "GET", headers, body, signal });
  }
  const clientInfo = { name: "test", version: "1.0.0" };
  const params = { protocolVersion: "2025-11-25", capabilities: {}, clientInfo };
  const initialized = await send({ id: 1, method: "initialize", params });
  assert.equal(initialized.status, 200, await initialized.text());
  headers.set("mcp-session-id", initialized.headers.get("mcp-session-id"));
  return send;
}

const CALL = { id: 2, method: "tools/call", params: { name: "held_wait" } };
const ignore = Deno.build.os === "windows";

for (const signal of ["SIGINT", "SIGTERM"]) {
  Deno.test(
    `${signal} ends idle streams, and lets a call in flight finish`,
    { ignore },
    async () => {
      await using backend = startHeldBackend();
      await using gateway = await startGatewayProcess({ config: backend.config });
      const send = await openSession(gateway);
      const stream = await send();
      assert.match(stream.headers.get("content-type"), /^text\/event-stream/);
      const call = send(CALL).then((response) => response.text());
      await backend.called;

      const exit = gateway.child.stop(signal);
      // This rejects if the stream is cut rather than ended.
      await stream.text();
      backend.release();

      assert.match(await call, /"text":"finished"/);
      assert.equal((await exit).code, 0, gateway.child.output());
    },
  );
}

Deno.test("a call that never finishes does not keep the process alive", { ignore }, async () => {
  await using backend = startHeldBackend();
  await using gateway = await startGatewayProcess({ config: backend.config });
  const send = await openSession(gateway);
  const call = send(CALL).then((response) => response.text()).catch((error) => error.name);
  await backend.called;

  const { signal } = await gateway.child.stop("SIGTERM");

  assert.equal(signal, null, "it ends by itself, not by the signal's default action");
  assert.doesNotMatch(await call, /TimeoutError|finished/);
});
