import assert from "node:assert/strict";
import { MINUTE } from "../../../../../lib/base/clock.ts";
import { createApiKey } from "../../../../support/api_key.ts";
import { TestClock } from "../../../../support/clock.ts";
import { UNUSED_LOGIN } from "../../../../support/environment.ts";
import { startGateway } from "../../../../support/gateway.ts";
import { connect, ERAS, startLocalGateway, until } from "../../../../support/mcp.ts";
import { tempDir } from "../../../../support/temp_dir.ts";
import { ALL, documentOf, parameter, startApi, startRig } from "./rig.ts";

const PATHS = {
  "/a": { get: { operationId: "read" }, delete: { operationId: "purge" } },
  "/b": { get: { operationId: "secret" } },
};
const isStored = (kv) =>
  until(async () => (await kv.list({ prefix: ["openapi_document"] }).next()).value);

for (const era of ERAS) {
  Deno.test(`OpenAPI, ${era}: calls meet access rules, scopes, credits and the audit log`, async () => {
    await using api = startApi(({ url }) =>
      Response.json(url.endsWith(".json") ? documentOf(PATHS) : {})
    );
    const tools = { "GET *": { risk: "READ_ONLY", cost: 3 }, "*": { risk: "DESTRUCTIVE" } };
    await using gateway = await startGateway({
      access: false,
      config: {
        login: { unused: UNUSED_LOGIN },
        mcpServers: {
          api: { type: "openapi", spec: `${api.origin}/a.json`, url: api.origin, tools },
        },
        access: [{ emails: ["*"], allow: ["api.*"], deny: ["api.secret"] }],
      },
    });
    const { key } = await createApiKey(gateway, { scopes: ["mcp:read"] });
    const client = await connect(gateway, { era, token: key });
    assert.equal((await client.call("api_read")).content[0].text, "{}");
    assert.deepEqual(await client.toolNames(), ["api_read"]);
    assert.match(
      await (await client.send("tools/call", { name: "api_secret" })).text(),
      /access rules/,
    );
    assert.match(
      await (await client.send("tools/call", { name: "api_purge" })).text(),
      /mcp:write/,
    );
    const [fetched, called, ...others] = api.requests;
    assert.deepEqual([called.target, others], ["/a", []]);
    assert.equal(called.headers.get("x-forwarded-email"), "analyst@example.com");
    assert.equal(called.headers.get("authorization"), null);
    assert.equal(fetched.headers.get("x-forwarded-email"), null);
    await until(() =>
      gateway.stdout.some((line) => /"read"/.test(line) && /"credits":3\b/.test(line))
    );
  });
}

Deno.test("OpenAPI: a pin covers where an argument is sent", async () => {
  const withQ = (location) =>
    documentOf({ "/a": { get: { operationId: "op", parameters: [parameter("q", location)] } } });
  await using rig = await startRig(withQ("query"), { backend: { pin: "enforce" } });
  await rig.sent("op", { q: "1" });
  await rig.write(withQ("header"));
  await rig.gateway.clock.advance(MINUTE);
  await until(async () => (await rig.client.toolNames()).length === 0);
  assert.match(
    JSON.stringify(await rig.client.request("tools/call", { name: "api_op" })),
    /withheld|has changed/,
  );
  assert.equal(rig.api.requests.length, 1);
});

Deno.test("OpenAPI: a document is fetched once for all instances, and again when it is old", async () => {
  let document = documentOf(PATHS);
  await using host = startApi(() =>
    document ? Response.json(document) : new Response("", { status: 500 })
  );
  await using api = startApi();
  using kv = await Deno.openKv(":memory:");
  const clock = new TestClock();
  const mcpServers = {
    api: { type: "openapi", spec: `${host.origin}/a`, url: api.origin, tools: ALL },
  };
  {
    await using first = await startLocalGateway({ mcpServers }, { kv, clock });
    assert.equal(host.requests.length, 0);
    await (await connect(first)).toolNames();
    await isStored(kv);
  }
  await using second = await startLocalGateway({ mcpServers }, { kv, clock });
  const client = await connect(second, { era: "modern" });
  await client.call("api_purge");
  assert.equal((await client.toolNames()).length, 3);
  assert.deepEqual([host.requests.length, api.requests[0].method], [1, "DELETE"]);

  const later = async (check) =>
    await until(async () => {
      await clock.advance(6 * MINUTE);
      return check(await client.toolNames());
    });
  document = undefined;
  await later(() => /HTTP 500/.test([second.stdout, second.stderr].join()));
  assert.equal((await client.toolNames()).length, 3);
  document = documentOf({ "/c": { get: { operationId: "fresh" } } });
  await later((names) => names.join() === "api_fresh");
});

Deno.test("OpenAPI: a new instance does not call from the tools of a file that has changed", async () => {
  await using api = startApi();
  await using dir = await tempDir();
  using kv = await Deno.openKv(":memory:");
  const spec = `${dir.path}/a.json`;
  const mcpServers = { api: { type: "openapi", spec, url: api.origin, tools: ALL } };
  for (const path of ["/old", "/newer"]) {
    await Deno.writeTextFile(
      spec,
      JSON.stringify(documentOf({ [path]: { get: { operationId: "op" } } })),
    );
    await using gateway = await startLocalGateway({ mcpServers }, { kv });
    await (await connect(gateway, { era: "modern" })).call("api_op");
    assert.equal(api.requests.at(-1).target, path);
    await isStored(kv);
  }
});
