import assert from "node:assert/strict";
import { doctor } from "../lib/operations/doctor/rig.ts";
import { cli } from "../support/cli.ts";
import { connect, startLocalGateway, until } from "../support/mcp.ts";
import { startScriptedBackend } from "../support/scripted_backend.ts";

const SECRET = "hush4hush4hush4hush";

/** Accepts each connection and closes it, so that `fetch` fails with the URL in its error. */
function startHangingUp() {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const accepting = (async () => {
    for await (const connection of listener) connection.close();
  })();
  return {
    url: `http://127.0.0.1:${listener.addr.port}/s/${SECRET}/mcp?key=${SECRET}`,
    [Symbol.asyncDispose]: () => (listener.close(), accepting),
  };
}

Deno.test("a backend's URL reaches no log, audit event or client, however fetch fails", async () => {
  await using dead = startHangingUp();
  await using backend = startScriptedBackend();
  const mcpServers = {
    dead: backend.config({ url: dead.url }),
    old: backend.config({ url: dead.url, type: "sse" }),
    dying: backend.config(),
  };
  let isDying = false;
  const fetcher = (url, init) => fetch(isDying ? dead.url : url, init);
  await using gateway = await startLocalGateway({ mcpServers }, { fetch: fetcher });
  const client = await connect(gateway);
  await client.toolNames();
  isDying = true;
  const answers = [];
  for (const name of Object.keys(mcpServers)) {
    answers.push(await client.request("tools/call", { name: `${name}_echo` }));
  }
  await until(() => /"dying".*error sending request/.test(gateway.log));
  assert.match(gateway.log, /"dead".*http:\/\/127\.0\.0\.1:\d+/);
  assert.doesNotMatch(JSON.stringify([answers, gateway.stdout, gateway.stderr]), /hush/);
});

Deno.test("doctor shows no URL's path or query", async () => {
  await using dead = startHangingUp();
  const issuer = dead.url.split("?")[0];
  const found = await doctor({
    fetch,
    config: {
      login: { corp: { type: "oidc", issuer, clientId: "a", clientSecret: "b" } },
      mcpServers: { dead: { url: dead.url }, own: { url: dead.url, auth: { type: "oauth" } } },
    },
  });
  assert.ok(found().match(/^fail: /gm).length >= 2, found());
  assert.doesNotMatch(found(), /hush/);
});

Deno.test("check warns where Deno's own spans would record a URL's secret", async () => {
  const config = {
    login: { password: { type: "password" } },
    mcpServers: {
      path: { url: `https://a.example.com/s/${SECRET}/mcp` },
      query: { url: "https://a.example.com/mcp?api_key=1" },
      plain: { url: "https://a.example.com/v1/mcp?version=2" },
    },
  };
  async function warned(more) {
    const env = { GATEWAY_URL: "https://b.example.com", GATEWAY_KEY: "11".repeat(32), ...more };
    const { stdout } = await cli({ env, config }, "check");
    assert.doesNotMatch(stdout.join(), /hush/);
    return stdout.flatMap((line) => /mcpServers\.(\w+)\.url: .*traces/.exec(line)?.[1] ?? []);
  }
  assert.deepEqual(await warned({}), []);
  assert.deepEqual(await warned({ DENO_DEPLOY: "true" }), ["path", "query"]);
  assert.deepEqual(await warned({ OTEL_DENO: "true" }), ["path", "query"]);
});
