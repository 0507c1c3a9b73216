// Conditions, fixed arguments, untrusted content and large results, before OpenAPI and stdio backends.
import assert from "node:assert/strict";
import { join } from "node:path";
import { startTicketsApi } from "../../examples/demo/tickets_api.ts";
import { denoEntry } from "../lib/backends/stdio/rig.ts";
import { holding, OFFICIAL_CLIENTS } from "../support/endpoints.ts";
import { callThrough, startGoverned } from "../support/governed.ts";
import { CARD, TOKEN } from "../support/planted.ts";
import { tempDir } from "../support/temp_dir.ts";

Deno.test("the rules hold for a REST API", async () => {
  await using api = startTicketsApi();
  const tools = {
    "GET *": { risk: "READ_ONLY", untrusted: true, fixed: { status: "open" }, maxResultBytes: 600 },
    create: { risk: "LOCAL_MUTATION", when: "size(args.body.title) <= 150" },
    close: { risk: "DESTRUCTIVE" },
  };
  await using rig = await startGoverned({
    mcpServers: { t: { ...api.backend, tools } },
    afterUntrusted: { action: "block" },
  });
  const { token } = await rig.caller();
  const call = (name, args) => callThrough("rest", rig.gateway, token, `t_${name}`, args);
  const create = (title) => call("create", { body: { title } });
  assert.equal((await create("x".repeat(151))).refusal, "condition_failed");
  for (let count = 0; count < 5; count++) assert.ok((await create("word ".repeat(30))).ok);
  assert.ok((await call("close", { id: 1 })).ok);
  const { content } = (await call("list", { status: "closed" })).body;
  assert.match(content[0].text, /^\[\{"id":2,"title":"word/);
  assert.match(content[1].text, /Truncated/);
  assert.equal((await call("close", { id: 2 })).refusal, "blocked");
});

Deno.test("the rules hold for server-filesystem, whose cut results the official clients accept", async () => {
  await using folder = await tempDir();
  const [page, notes] = ["page.txt", "notes.txt"].map((name) => join(folder.path, name));
  await Deno.writeTextFile(page, "é line\n".repeat(20_000));
  const tools = {
    read_text_file: { risk: "READ_ONLY", untrusted: true, maxResultBytes: 2000 },
    write_file: { risk: "DESTRUCTIVE", fixed: { path: notes }, when: "args.content != ''" },
  };
  const entry = denoEntry(["npm:@modelcontextprotocol/server-filesystem@2026.8.31", folder.path]);
  await using rig = await startGoverned({
    mcpServers: { fs: { ...entry, tools } },
    afterUntrusted: { action: "block" },
    limits: { listSeconds: 30 },
  });
  for (const [era, connect] of OFFICIAL_CLIENTS) {
    await using peer = await connect(`${rig.gateway.url}/mcp`, holding((await rig.caller()).token));
    const { client } = peer;
    const { inputSchema } = (await client.listTools()).tools.find(({ name }) => /write/.test(name));
    assert.deepEqual([Object.keys(inputSchema.properties), inputSchema.required], [["content"], [
      "content",
    ]]);
    const write = (content) =>
      client.callTool({ name: "fs_write_file", arguments: { path: page, content } });
    await write(era);
    await assert.rejects(write(""), /condition_failed.*You may change these arguments: content/);
    const { content } = await client.callTool({
      name: "fs_read_text_file",
      arguments: { path: page },
    });
    assert.match(content[0].text, /^(é line\n)+é line$/);
    assert.match(content[1].text, /with these arguments: tail, head/);
    await assert.rejects(write("steered"), /blocked/);
    assert.equal(await Deno.readTextFile(notes), era);
  }
});

Deno.test("detectors hold both ways for a REST API and for server-filesystem", async () => {
  await using api = startTicketsApi();
  await using folder = await tempDir();
  const path = join(folder.path, "notes.txt");
  const tools = { "*": { risk: "LOCAL_MUTATION" } };
  const entry = denoEntry(["npm:@modelcontextprotocol/server-filesystem@2026.8.31", folder.path]);
  await using rig = await startGoverned({
    mcpServers: { t: { ...api.backend, tools }, fs: { ...entry, tools } },
    guardrails: [
      { on: ["arguments"], detect: ["credit_card"], action: "redact" },
      { on: ["results"], detect: ["secrets"], action: "redact" },
    ],
    limits: { listSeconds: 30 },
  });
  const [[, connect]] = OFFICIAL_CLIENTS;
  await using peer = await connect(`${rig.gateway.url}/mcp`, holding((await rig.caller()).token));
  await peer.client.listTools();
  const call = async (name, given) => JSON.stringify(await peer.call({ name, arguments: given }));
  const both = `${CARD} ${TOKEN}`;
  await call("t_create", { body: { title: both } });
  await call("fs_write_file", { path, content: `${"word ".repeat(20_000)}${both}` });
  assert.ok((await Deno.readTextFile(path)).endsWith(`[REDACTED:credit_card] ${TOKEN}`));
  for (const received of [await call("t_list", {}), await call("fs_read_text_file", { path })]) {
    assert.ok(received.includes("[REDACTED:credit_card] [REDACTED:secrets]"));
    assert.ok(!received.includes(TOKEN));
  }
});
