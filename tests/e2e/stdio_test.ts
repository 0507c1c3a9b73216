import assert from "node:assert/strict";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { ALL_TOOLS, denoEntry, isRunning, PROGRAM, startStdio } from "../lib/backends/stdio/rig.ts";
import { createApiKey } from "../support/api_key.ts";
import { freePort, isHealthy, spawnDeno } from "../support/child_process.ts";
import { randomKey } from "../support/environment.ts";
import { startGateway } from "../support/gateway.ts";
import { until } from "../support/mcp.ts";
import { tempDir } from "../support/temp_dir.ts";

async function connect(transport) {
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport);
  return Object.assign(client, { [Symbol.asyncDispose]: () => client.close() });
}

function connectTo(url: string, key?: string) {
  const headers = key ? { authorization: `Bearer ${key}` } : {};
  return connect(
    new StreamableHTTPClientTransport(new URL(`${url}/mcp`), { requestInit: { headers } }),
  );
}

function reference(name: string, args: string[] = [], env = {}) {
  return denoEntry([`npm:@modelcontextprotocol/server-${name}@2026.8.31`, ...args], env);
}

const PATIENT = { limits: { listSeconds: 30 } };
const entities = [{ name: "é", entityType: "letter", observations: ["two\nlines"] }];
const SERVERS = {
  filesystem: (folder) => [reference("filesystem", [folder]), [
    ["write_file", { path: join(folder, "a.txt"), content: "é\n".repeat(100_000) }],
    ["read_text_file", { path: join(folder, "a.txt") }],
    ["read_text_file", { path: join(folder, "..", "outside") }],
  ]],
  memory: (folder, side) => [reference("memory", [], { MEMORY_FILE_PATH: join(folder, side) }), [
    ["create_entities", { entities }],
    ["read_graph", {}],
  ]],
  everything:
    () => [reference("everything"), [["get-sum", { a: 1, b: 2 }], ["get-tiny-image", {}]]],
};

for (const [name, setUp] of Object.entries(SERVERS)) {
  Deno.test(`server-${name}'s list and results equal the direct ones`, async () => {
    await using folder = await tempDir();
    const [entry, calls] = setUp(folder.path, "relayed");
    await using rig = await startStdio({ entry: { ...entry, prefix: "" }, config: PATIENT });
    await using relayed = await connectTo(rig.gateway.url, (await createApiKey(rig.gateway)).key);
    await using direct = await connect(
      new StdioClientTransport({ ...setUp(folder.path, "direct")[0], stderr: "ignore" }),
    );
    // The gateway can poll for a client, so no tool of its own requires a task.
    const toolsOf = async (client) =>
      Object.fromEntries(
        (await client.listTools()).tools
          .map(({ execution: _, ...tool }) => [tool.name, tool]),
      );
    assert.deepEqual(await toolsOf(relayed), await toolsOf(direct));
    for (const [name, input] of calls) {
      const { _meta, ...result } = await relayed.callTool({ name, arguments: input });
      assert.deepEqual(result, await direct.callTool({ name, arguments: input }));
    }
  });
}

Deno.test("people who only list share one start of server-everything", async () => {
  await using rig = await startStdio({ entry: reference("everything"), config: PATIENT });
  const ann = await rig.person("ann");
  await ann.tools();
  await ann.call({ name: "p_echo", arguments: { message: "mine now" } });
  for (const name of ["bob", "cat"]) {
    assert.ok((await (await rig.person(name)).tools()).includes("p_echo"));
  }
  assert.equal(rig.gateway.stderr.filter((line) => /Starting default/.test(line)).length, 1);
});

Deno.test("server-filesystem is not told that a client has roots", async () => {
  await using folder = await tempDir();
  await using rig = await startStdio({
    entry: reference("filesystem", [folder.path]),
    config: PATIENT,
  });
  const ann = await rig.person();
  await ann.call({ name: "p_list_allowed_directories", arguments: {} });
  await until(() => rig.gateway.stderr.some((line) => /does not support MCP Roots/.test(line)));
  assert.deepEqual(ann.asked, []);
});

Deno.test("a gateway reaches a stdio server through a second gateway", async () => {
  const access = [{ clients: ["edge"], allow: ["p.*"] }];
  await using inner = await startStdio({ entry: { prefix: "", shared: true }, config: { access } });
  const FILES_KEY = (await createApiKey(inner.gateway, { client: "edge" })).key;
  const headers = { Authorization: "Bearer ${env:FILES_KEY}" };
  const files = { url: `${inner.gateway.url}/mcp`, headers, tools: ALL_TOOLS };
  await using edge = await startGateway({ config: { mcpServers: { files } }, env: { FILES_KEY } });
  await using client = await connectTo(edge.url, (await createApiKey(edge)).key);
  const { content } = await client.callTool({ name: "files_pid" });
  assert.deepEqual([Number(content[0].text)], inner.starts());
});

Deno.test("under the start task, a stop ends a wrapper, its server and the server's child", async () => {
  await using folder = await tempDir();
  const [port, localPort] = [freePort(), freePort()];
  const STARTS = join(folder.path, "starts");
  const { command, args, env } = denoEntry([PROGRAM], { STARTS, STUBBORN: "1" });
  const wrapper = '#!/bin/sh\necho $PPID > gateway\n"$@"\nexit\n';
  await Deno.writeTextFile(join(folder.path, "my wrapper"), wrapper, { mode: 0o755 });
  const p = {
    command: "./my wrapper",
    args: [command, ...args],
    env,
    cwd: folder.path,
    tools: ALL_TOOLS,
  };
  const config = {
    login: { password: { type: "password" } },
    local: { port: localPort },
    mcpServers: { p },
    ...PATIENT,
  };
  const settings = {
    PORT: `${port}`,
    GATEWAY_URL: `http://127.0.0.1:${port}`,
    GATEWAY_KEY: randomKey(),
    GATEWAY_KV: join(folder.path, "data", "gateway.kv"),
    GATEWAY_CONFIG: JSON.stringify(config),
  };
  await using flag = spawnDeno(["run", "-E", "-R", "scripts/run_flag.ts"], { env: settings });
  await flag.status;
  assert.equal(flag.output().trim(), `--allow-run=${join(folder.path, "my wrapper")},kill`);

  const deno = Deno.env.get("TEST_GATEWAY_DENO");
  await using gateway = spawnDeno(["task", "start"], { env: settings, deno });
  await gateway.until(() => isHealthy(settings.GATEWAY_URL));
  await using client = await connectTo(`http://127.0.0.1:${localPort}`);
  const pids = [];
  for (const name of ["p_pid", "p_grandchild"]) {
    pids.push(Number((await client.callTool({ name })).content[0].text));
  }
  assert.deepEqual(pids.map(isRunning), [true, true]);
  Deno.kill(Number(await Deno.readTextFile(join(folder.path, "gateway"))), "SIGTERM");
  assert.equal((await gateway.status).code, 0, gateway.output());
  assert.deepEqual(pids.map(isRunning), [false, false]);
});
