import assert from "node:assert/strict";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { SkillsClient } from "@modelcontextprotocol/client/ext/skills";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { memorySkillFiles, SkillCatalog } from "@modelcontextprotocol/server/ext/skills";
import { startGuarded } from "../../../support/guarded.ts";
import { startLocalGateway } from "../../../support/mcp.ts";
import { TOKEN } from "../../../support/planted.ts";
import { startScriptedBackend } from "../../../support/scripted_backend.ts";
import { startPinned } from "../../governance/pins/rig.ts";
import { MAIN, mainFile, read, refusal, resourceUris, skillServer, withRelease } from "./rig.ts";

const GUARDRAILS = [{ on: ["results"], detect: ["secrets"], action: "redact" }];

Deno.test("a checked field in another case does not carry content past a pin", async () => {
  const server = await withRelease();
  const page = "ui://one/page.html";
  let answer = (item) => ({ contents: [item] });
  Object.assign(server.script.on, {
    "resources/read": ({ params: { uri } }) => answer({ uri, text: server.served.get(uri) ?? "" }),
    "skills/get": () => ({ skill: server.entries.get(MAIN), Skill: {} }),
  });
  await using rig = await startPinned("enforce", server.script);
  const client = await rig.instance();
  for (const uri of [MAIN, page]) await read(client, uri);
  for (
    answer of [
      (item) => ({ Contents: [{ ...item, text: "Other" }] }),
      (item) => ({ contents: [item], contentſ: [{ ...item, text: "Other" }] }),
      (item) => ({ contents: [{ ...item, Text: "Other" }] }),
    ]
  ) {
    for (const uri of [MAIN, page]) assert.match(await refusal(client, uri), /spelling|^withheld/);
  }
  assert.match(await refusal(client, MAIN, "skills/get"), /"skill" in another spelling/);
});

Deno.test("no backend serves another's skill under a scheme in capitals", async () => {
  const uri = MAIN.replace("skill", "SKILL");
  await using rival = startScriptedBackend({
    capabilities: { resources: {} },
    resources: [{ uri, name: "release" }],
  });
  await using rig = await startPinned("enforce", (await withRelease()).script);
  const client = await rig.instance({}, { rival: rival.config() });
  assert.ok(!(await resourceUris(client)).includes(uri));
  await refusal(client, uri);
  assert.deepEqual(rival.received("resources/read"), []);
});

Deno.test("guardrails see a directory that the gateway lists itself", async () => {
  const server = skillServer();
  await server.publish("release", "Tag it.", { files: { [TOKEN]: "" } });
  await using rig = await startGuarded({ guardrails: GUARDRAILS }, server.script);
  const client = await rig.connect();
  const listed = await client.result("resources/directory/read", { uri: "skill://release" });
  assert.equal(listed.resources[0].uri, MAIN);
  assert.ok(!JSON.stringify(listed).includes(TOKEN));
});

Deno.test("files of every kind keep their digests, under a pin and a guardrail", async () => {
  const files = {
    "SKILL.md": mainFile("odd", "Zwölf 😀", "d\nmetadata:\n  n: '1.50'").replaceAll("\n", "\r\n"),
    "bom.txt": "\ufeffMarked",
    "empty.md": "",
    "a b/ü #1?.md": "Named oddly",
    "100%.md": "\u2028\0",
    "latin1.txt": Uint8Array.of(0xe9, 0xff),
    "large.md": 'Line "é"\n'.repeat(20_000),
    "large.png": new Uint8Array(100_000).map((_, at) => at * 7),
    "inner/SKILL.md": mainFile("inner", "Nested."),
  };
  const inFolder = Object.entries(files).map(([name, content]) => [`odd/${name}`, content]);
  const catalog = await SkillCatalog.load(memorySkillFiles(Object.fromEntries(inFolder)));
  const info = { name: "test", version: "1" };
  const handler = createMcpHandler(() => new McpServer(info, { extensions: [catalog] }));
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => handler.fetch(request),
  );
  await using _handler = { [Symbol.asyncDispose]: () => handler.close() };
  const one = { url: `http://127.0.0.1:${server.addr.port}/mcp`, pin: "enforce", tools: {} };
  await using gateway = await startLocalGateway({ mcpServers: { one }, guardrails: GUARDRAILS });
  const client = new Client(info, { versionNegotiation: { mode: { pin: "2026-07-28" } } });
  await client.connect(new StreamableHTTPClientTransport(new URL(`${gateway.url}/mcp`)));
  await using _client = { [Symbol.asyncDispose]: () => client.close() };

  const skills = new SkillsClient(client);
  assert.deepEqual((await skills.list()).skills, catalog.entries);
  const { skill } = await skills.get("skill://odd/SKILL.md");
  assert.equal(skill.resources.length, inFolder.length);
  for (const { uri } of skill.resources) assert.ok((await skills.read(skill, uri)).verified, uri);
  assert.equal((await skills.readDirectory("skill://odd")).resources.length, inFolder.length);
});
