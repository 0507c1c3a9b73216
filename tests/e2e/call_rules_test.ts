// Conditions, fixed arguments, untrusted content and large results, through every entry point and
// to every kind of backend.
import assert from "node:assert/strict";
import { join } from "node:path";
import { startTicketsApi } from "../../examples/demo/tickets_api.ts";
import { denoEntry } from "../lib/backends/stdio/rig.ts";
import { holding, OFFICIAL_CLIENTS } from "../support/endpoints.ts";
import { endpointsFor, EVERY_ENTRY_POINT } from "../support/entry_points.ts";
import { callThrough, startGoverned } from "../support/governed.ts";
import { ERAS } from "../support/mcp.ts";
import { startScriptedBackend, text, tool } from "../support/scripted_backend.ts";
import { tempDir } from "../support/temp_dir.ts";

const TOOLS = {
  push: { risk: "LOCAL_MUTATION", when: "args.branch != 'main'" },
  ruled: { risk: "READ_ONLY" },
  file: {
    risk: "READ_ONLY",
    fixed: { org: "acme", by: "${user:email}" },
    when: "args.org == 'acme'",
  },
  fetch: { risk: "READ_ONLY", untrusted: true },
  send: { risk: "EXTERNAL_MUTATION" },
  dump: { risk: "READ_ONLY", maxResultBytes: 1000 },
};
const NAMES = Object.keys(TOOLS);

for (const [era, action] of [[ERAS[0], "block"], [ERAS[1], "approve"]]) {
  Deno.test(`each rule holds at each entry point, before a ${era} backend`, async (t) => {
    await using backend = startScriptedBackend({ era, tools: NAMES.map((name) => tool(name)) });
    backend.script.on["tools/call"] = ({ params }) =>
      params.name === "dump" ? text("a line\n".repeat(1000) + "END") : undefined;
    await using rig = await startGoverned({
      mcpServers: { one: backend.config({ tools: TOOLS }) },
      endpoints: endpointsFor("one", NAMES),
      afterUntrusted: { action },
      access: [
        { emails: ["*"], allow: ["one.*"] },
        { emails: ["*"], deny: ["one.ruled"], when: "args.n > 10" },
      ],
    });
    for (const [entryPoint, through] of EVERY_ENTRY_POINT) {
      await t.step(entryPoint, async () => {
        // The audit trail only counts a flood of refusals.
        await rig.clock.advance(60_000);
        const { token } = await rig.caller();
        async function call(name, args = {}) {
          const before = backend.received("tools/call").length;
          const answer = await through(rig.gateway, token, `one_${name}`, args);
          const sent = backend.received("tools/call").slice(before).map((one) =>
            one.params.arguments
          );
          return { ...answer, sent, event: rig.events().at(-1) };
        }

        for (
          const [name, args] of [
            ["push", { branch: "main" }],
            ["push", {}],
            ["push", { branch: "dev", BRANCH: "main" }],
            ["ruled", { n: 11 }],
            ["ruled", { n: "11" }],
          ]
        ) {
          const { refusal, sent, event } = await call(name, args);
          assert.deepEqual([refusal, sent, event.outcome], ["condition_failed", [], refusal]);
          assert.match(event.detail, /when: /);
        }
        assert.deepEqual((await call("push", { branch: "dev" })).sent, [{ branch: "dev" }]);
        assert.deepEqual((await call("ruled", { n: 10 })).sent, [{ n: 10 }]);

        const filed = await call("file", { org: "evil", ORG: "evil", ｂｙ: "evil", title: "t" });
        assert.deepEqual(filed.sent, [{ title: "t", org: "acme", by: "analyst@example.com" }]);
        assert.match(filed.event.input, /"org":"acme"/);

        const dumped = await call("dump");
        assert.match(dumped.body.content[0].text, /^(a line\n)+a line$/);
        assert.match(dumped.body.content[1].text, /Truncated.*Ask for less/);
        assert.match(dumped.event.detail, /result cut from 8\d+ to 1000 bytes/);

        assert.equal((await call("send")).sent.length, 1);
        await call("fetch");
        const { sent, event } = await call("send");
        assert.deepEqual(sent, []);
        assert.equal(event.outcome, action === "block" ? "blocked" : "approval_required");
        assert.match(event.detail, /untrusted content from "?one\.fetch/);
        assert.equal((await call("push", { branch: "dev" })).sent.length, 1);
      });
    }
  });
}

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
