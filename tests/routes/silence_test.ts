import assert from "node:assert/strict";
import { createGateway } from "../../gateway.ts";
import { cliJson } from "../support/cli.ts";
import { TestClock } from "../support/clock.ts";
import { connect, McpClient, until } from "../support/mcp.ts";
import { startScriptedBackend, text } from "../support/scripted_backend.ts";

/** Deploy stops an instance after 5 s with no bytes at the earliest. */
const STEP_MS = 3000;

/** A gateway as on Deploy, whose backend answers `method` only when released. */
async function startOnDeploy(method: string, era: "legacy" | "modern" = "legacy") {
  await using stack = new AsyncDisposableStack();
  const { promise, resolve: release } = Promise.withResolvers();
  const backend = stack.use(startScriptedBackend({ era, on: { [method]: () => promise } }));
  const options = {
    env: {
      GATEWAY_URL: "http://127.0.0.1:8000",
      GATEWAY_KEY: "11".repeat(32),
      DENO_DEPLOY: "true",
    },
    config: {
      login: { password: { type: "password" } },
      mcpServers: { one: backend.config() },
      limits: { keepAliveSeconds: 15, listSeconds: 60 },
    },
    kv: stack.use(await Deno.openKv(":memory:")),
    clock: new TestClock(),
  };
  const [{ key }] = await cliJson(options, "keys create --name script --email a@example.com");
  const gateway = await createGateway({ ...options, stdout() {}, stderr() {} });
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, gateway.fetch);
  stack.defer(async () => {
    release(undefined);
    gateway.drain();
    await Promise.all([server.shutdown(), gateway.close()]);
  });
  const resources = stack.move();
  const url = `http://127.0.0.1:${server.addr.port}`;
  return {
    url,
    key,
    release,
    post: (name: string) =>
      fetch(`${url}/api/tools/${name}`, { method: "POST", headers: { "x-api-key": key } }),
    /** Sees a byte at each step while the backend is silent. */
    async watch(sending: Promise<Response>) {
      await until(() => backend.received(method).length > 0);
      options.clock.advance(STEP_MS);
      const response = await promptly(sending);
      const chunks = response.body.pipeThrough(new TextDecoderStream()).values();
      for (let step = 0; step < 3; step++) {
        assert.match((await promptly(chunks.next())).value, /^(\n|: keep-alive\n\n)+$/);
        options.clock.advance(STEP_MS);
      }
      return { response, chunks };
    },
    /** Watches, then releases the backend and gives the rest of the body. */
    async follow(sending: Promise<Response>, answer?: unknown) {
      const { response, chunks } = await this.watch(sending);
      release(answer);
      return { response, rest: (await Array.fromAsync(chunks)).join("") };
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}

/** The test's clock runs in real time too, so a longer interval would only be late. */
async function promptly<Value>(waiting: Promise<Value>): Promise<Value> {
  const late = Promise.withResolvers<never>();
  const timer = setTimeout(() => late.reject(new Error("The reply was silent")), 8000);
  return await Promise.race([waiting, late.promise]).finally(() => clearTimeout(timer));
}

for (const accept of ["application/json, text/event-stream", "application/json"]) {
  Deno.test(`on Deploy no wait for a backend is silent, with Accept: ${accept}`, async () => {
    for (
      const [slow, method, words] of [
        ["tools/call", "tools/call", /"text":"echo"/],
        ["tools/list", "tools/call", /"text":"echo"/],
        ["tools/list", "tools/list", /"one_echo"/],
      ] as const
    ) {
      await using rig = await startOnDeploy(slow);
      const client = await connect(rig, { era: "modern", token: rig.key, headers: { accept } });
      const sending = client.send(method, method === "tools/call" ? { name: "one_echo" } : {});
      assert.match((await rig.follow(sending)).rest, words);
    }
  });
}

Deno.test("a listening stream on Deploy is kept alive while it waits for a backend", async () => {
  await using rig = await startOnDeploy("server/discover", "modern");
  const client = new McpClient(rig, { era: "modern", token: rig.key, headers: { accept: "*/*" } });
  const notifications = { resourceSubscriptions: ["a://one"] };
  const sending = client.send("subscriptions/listen", { notifications });
  const { response, chunks } = await rig.watch(sending);
  assert.equal(response.headers.get("content-type"), "text/event-stream");
  await chunks.return();
});

Deno.test("a slow initialize on Deploy still names its session", async () => {
  await using rig = await startOnDeploy("initialize");
  const client = new McpClient(rig, { token: rig.key });
  const sending = client.send("initialize", { protocolVersion: "2025-11-25", capabilities: {} });
  const { response, rest } = await rig.follow(sending);
  assert.ok(response.headers.get("mcp-session-id"));
  assert.match(rest, /"serverInfo"/);
});

Deno.test("a slow call over plain HTTP is kept alive on Deploy, and a quick one has its status", async () => {
  await using rig = await startOnDeploy("tools/call");
  const { rest } = await rig.follow(rig.post("one_echo"), text("at last"));
  assert.deepEqual(JSON.parse(rest), text("at last"));
  const missing = await rig.post("missing");
  assert.deepEqual([missing.status, (await missing.json()).error], [404, "not_found"]);
});

Deno.test("a failure after the status 200 cannot be taken for a result", async () => {
  await using rig = await startOnDeploy("tools/call");
  const { rest } = await rig.follow(rig.post("one_echo"), new Response(null, { status: 500 }));
  const { isError, status, error } = JSON.parse(rest);
  assert.deepEqual([isError, status, error], [true, 502, "backend_error"]);
});
