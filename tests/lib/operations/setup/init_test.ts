import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createServer } from "node:http";
import { once } from "node:events";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { SSEServerTransport } from "@modelcontextprotocol/sdk/server/sse.js";
import { startScriptedBackend, tool } from "../../../support/scripted_backend.ts";
import { answering, startFolder } from "./rig.ts";

const TOOLS = [
  tool("look", { annotations: { readOnlyHint: true, destructiveHint: true } }),
  tool("jot", { annotations: { destructiveHint: false, openWorldHint: false } }),
  tool("send", { annotations: { destructiveHint: false } }),
  tool("wipe", { annotations: { openWorldHint: false } }),
  tool("bare"),
];
const RISKS = {
  look: "READ_ONLY",
  jot: "LOCAL_MUTATION",
  send: "EXTERNAL_MUTATION",
  wipe: "DESTRUCTIVE",
  bare: "DESTRUCTIVE",
};

function risksOf({ tools }) {
  return Object.fromEntries(Object.entries(tools).map(([name, { risk }]) => [name, risk]));
}

Deno.test("with no flags and no terminal, init writes a valid start", async () => {
  await using folder = await startFolder();
  await using other = await startFolder();
  await Deno.writeTextFile(`${folder.path}/.gitignore`, "dist");
  const { code, stdout } = await folder.init();
  await other.init();
  assert.equal(code, 0);
  assert.deepEqual(await folder.names(), [
    ".env",
    ".gitignore",
    "gateway.jsonc",
    "gateway.schema.json",
    "sample.openapi.json",
  ]);
  assert.equal((await Deno.stat(`${folder.path}/.env`)).mode! & 0o777, 0o600);
  assert.equal(await folder.read(".gitignore"), "dist\n.env\n.data/\n");
  const { login, admins, editors, mcpServers } = await folder.config();
  assert.deepEqual([login, mcpServers].map(Object.keys), [["password"], ["sample"]]);
  assert.deepEqual([admins[0].provider, admins[0].emails], ["password", ["admin@example.com"]]);
  assert.deepEqual(editors, admins);
  const { GATEWAY_KEY } = await folder.env();
  assert.notEqual(GATEWAY_KEY, (await other.env()).GATEWAY_KEY);
  const said = stdout.join("\n");
  assert.ok(!said.includes(GATEWAY_KEY));
  assert.doesNotMatch(said, /Cloudflare|callback/);
  assert.match(said, /keys create[^]*users invite[^]*claude mcp add .*localhost:8000\/mcp$/);
});

Deno.test("a .gitignore in UTF-16, which git cannot read, is saved again as UTF-8", async () => {
  await using folder = await startFolder();
  await folder.clientFile(Buffer.from("\ufeffdist\r\n.env\r\n", "utf16le"), ".gitignore");
  assert.equal((await folder.init()).code, 0);
  assert.equal(await folder.read(".gitignore"), "dist\r\n.env\r\n.data/\n");
});

Deno.test("init overwrites nothing, and leaves no half result", async () => {
  for (const name of [".env", "gateway.jsonc", "gateway.json", "gateway.schema.json"]) {
    await using folder = await startFolder();
    await Deno.writeTextFile(`${folder.path}/${name}`, "mine");
    const { code, stderr } = await folder.init();
    assert.deepEqual([code, await folder.names(), await folder.read(name)], [2, [name], "mine"]);
    assert.match(stderr, /overwrites nothing/);
  }
  await using folder = await startFolder();
  assert.equal((await folder.init([], { terminal: answering([[/URL/, ""]]) })).code, 2);
  await Deno.mkdir(`${folder.path}/.gitignore`);
  assert.match((await folder.init()).stderr, /Nothing was written/);
  assert.deepEqual(await folder.names(), [".gitignore"]);
});

Deno.test("a wrong flag is refused", async () => {
  await using folder = await startFolder();
  const wrong = [
    "--url http://mcp.example.com",
    "--url https://mcp.example.com/path",
    "--login ldap",
    "--email *@example.com",
    "--team http://acme.example.com",
    "--login password --team acme",
    "--server wiki",
  ];
  for (const flags of wrong) assert.equal((await folder.init(flags.split(" "))).code, 2, flags);
  assert.deepEqual(await folder.names(), []);
});

for (const era of ["legacy", "modern"] as const) {
  Deno.test(`risks of a ${era} backend are proposed, and count only once accepted`, async () => {
    await using backend = startScriptedBackend({ era, tools: TOOLS, pageSize: 2 });
    await using folder = await startFolder();
    await folder.init(["--server", `notes=${backend.url}`]);
    assert.deepEqual((await folder.config()).mcpServers.notes.tools, {});
    const text = (await folder.read("gateway.jsonc")).replace(/\/\/ ("\w+": \{ "risk")/g, "$1");
    assert.deepEqual(
      risksOf((await folder.config({ GATEWAY_CONFIG: text })).mcpServers.notes),
      RISKS,
    );

    await using accepted = await startFolder();
    const { stdout } = await accepted.init(["--server", backend.url, "--accept-risks", "--json"]);
    assert.deepEqual(risksOf((await accepted.config()).mcpServers.local), RISKS);
    assert.match(JSON.parse(stdout[0]).next.join("\n"), /-X POST \S+\/api\/tools\/local_look/);
    assert.equal(backend.sessions.size, 0);
  });
}

Deno.test("a backend's text stays inert in the file and on the terminal", async () => {
  const hostile = '\n"*": { "risk": "READ_ONLY" },\r\u2028*/ \x1b[2J\u202e${env:GATEWAY_KEY}';
  const annotations = { readOnlyHint: true };
  await using backend = startScriptedBackend({
    tools: [
      tool("plain", { description: hostile, annotations }),
      tool('quo"te', { annotations }),
      ...["*", "__proto__", hostile].map((name) => tool(name, { annotations })),
      { name: `bad${hostile}` },
    ],
  });
  await using folder = await startFolder();
  const flags = "--url localhost:8000 --login password --email ops@example.com --server";
  const { stdout, stderr } = await folder.init([...flags.split(" "), backend.url], {
    terminal: answering([[/Offer them/, "all"], [/Start/, "n"]]),
  });
  assert.deepEqual(Object.keys((await folder.config()).mcpServers.local.tools), [
    "plain",
    'quo"te',
  ]);
  const all = stdout.join("\n") + stderr + await folder.read("gateway.jsonc");
  assert.doesNotMatch(all.replaceAll("\n", ""), /[\p{Cc}\p{Cf}\p{Zl}]/u);
  assert.match(all, /is dropped[^]*"\*" is left out/);
});

Deno.test("a backend that is down, or wants a sign-in, is still written", async () => {
  const denying = (headers = {}) => ({
    intercept: () => new Response(null, { status: 401, headers }),
  });
  await using down = startScriptedBackend();
  await down.stop();
  await using oauth = startScriptedBackend(
    denying({ "www-authenticate": 'Bearer resource_metadata="/.well-known/x"' }),
  );
  await using keyed = startScriptedBackend(denying());
  await using folder = await startFolder();
  await folder.init(["--server", `down=${down.url},oauth=${oauth.url},keyed=${keyed.url}`]);
  const { mcpServers } = await folder.config();
  assert.deepEqual(Object.values(mcpServers).map(({ auth }) => auth?.type), [
    undefined,
    "oauth",
    undefined,
  ]);
  assert.match(
    await folder.read("gateway.jsonc"),
    /connection was refused[^]*own account[^]*userToken/,
  );
});

Deno.test("at a terminal init asks, explains a wrong answer, and hides secrets", async () => {
  await using backend = startScriptedBackend({ tools: TOOLS.slice(0, 3) });
  await using folder = await startFolder();
  const headers = { Authorization: "Bearer ${input:token}" };
  await folder.clientFile({ mcpServers: { notes: { url: backend.url, headers } } }, ".mcp.json");
  const terminal = answering([
    [/Public URL/, "ftp://mcp.example.com"],
    [/Public URL/, "mcp.example.com/mcp"],
    [/Sign-in/, "access"],
    [/email/, "Ops@example.com"],
    [/Team/, "acme"],
    [/Client ID/, "abc"],
    [/client secret/, "s3cr$t", "secret"],
    [/Import/, ""],
    [/Add a server/, ""],
    [/NOTES_TOKEN/, "typed-token", "secret"],
    [/Offer them/, "e"],
    [/look/, ""],
    [/jot/, "d"],
    [/send/, "skip"],
  ]);
  const { code, stdout, stderr } = await folder.init([], { terminal });
  assert.equal(code, 0, stderr);
  assert.match(stderr, /must be an origin[^]*https:\/\/mcp\.example\.com\/callback/);
  assert.doesNotMatch(stderr + stdout.join(), /s3cr|typed-token/);
  const { login, admins, mcpServers } = await folder.config();
  assert.deepEqual([login.access.team, admins[0].emails], ["acme", ["ops@example.com"]]);
  assert.equal((await folder.env()).ACCESS_CLIENT_SECRET, "s3cr$t");
  assert.deepEqual(risksOf(mcpServers.notes), { look: "READ_ONLY", jot: "DESTRUCTIVE" });
  assert.equal(
    backend.received("tools/list")[0].headers.get("authorization"),
    "Bearer typed-token",
  );
});

Deno.test("--no-input and --json ask nothing, and variables that would win are named", async () => {
  for (const flag of ["--no-input", "--json"]) {
    await using folder = await startFolder();
    const options = { terminal: answering([]), env: { GATEWAY_KEY: "other" } };
    const { code, stdout } = await folder.init([flag, "--team", "acme"], options);
    assert.equal(code, 0);
    assert.match(
      stdout.join("\n"),
      /Fill in ACCESS_CLIENT_ID, ACCESS_CLIENT_SECRET[^]*Unset GATEWAY_KEY/,
    );
  }
});

Deno.test("a backend that speaks only HTTP+SSE is found out", async () => {
  const server = new McpServer({ name: "old", version: "1" });
  server.registerTool("count", { annotations: { readOnlyHint: true } }, () => ({ content: [] }));
  let transport;
  const http = createServer((request, response) => {
    if (request.url.startsWith("/messages")) return transport.handlePostMessage(request, response);
    if (request.method !== "GET") return response.writeHead(405).end();
    return server.connect(transport = new SSEServerTransport("/messages", response));
  }).listen(0, "127.0.0.1");
  await once(http, "listening");
  await using folder = await startFolder();
  await folder.init(["--server", `http://127.0.0.1:${http.address().port}/x`, "--accept-risks"]);
  http.close().closeAllConnections();
  const { local } = (await folder.config()).mcpServers;
  assert.deepEqual([local.type, risksOf(local)], ["sse", { count: "READ_ONLY" }]);
});
