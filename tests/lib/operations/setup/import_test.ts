import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { startFolder } from "./rig.ts";

const URL_ = "https://wiki.example.com/mcp";

/** Imports a client's file without contacting anything. */
async function imported(content, { env = {}, later = {} } = {}) {
  await using folder = await startFolder();
  const file = await folder.clientFile(content);
  const { code, stdout, stderr } = await folder.init(["--import", file, "--offline"], { env });
  assert.equal(code, 0, stderr);
  return {
    said: stdout.join("\n"),
    text: await folder.read("gateway.jsonc"),
    env: await folder.env(),
    servers: (await folder.config({ ...env, ...later })).mcpServers,
  };
}

Deno.test("each client's layout and encoding gives the same backend", async () => {
  const wiki = { wiki: { type: "http", url: URL_ } };
  const commented = `\ufeff// mine\r\n{ "servers": { "wiki": { "url": "${URL_}", }, }, }`;
  const files = [
    { mcpServers: wiki },
    { servers: wiki, inputs: [] },
    { mcp: { servers: wiki } },
    { "mcp.servers": wiki },
    { mcpServers: { wiki: { serverUrl: URL_ } } },
    { mcpServers: {}, projects: { "/a": { mcpServers: wiki }, "/b": { mcpServers: wiki } } },
    { mcpServers: { wiki: { command: "npx", args: ["-y", "mcp-remote@latest", URL_] } } },
    commented,
    Buffer.from(commented, "utf16le"),
    Buffer.from(commented, "utf16le").swap16(),
  ];
  for (const file of files) {
    const { servers } = await imported(file);
    assert.deepEqual(Object.entries(servers).map(([name, { url }]) => [name, url]), [[
      "wiki",
      URL_,
    ]]);
  }
});

Deno.test("secrets leave headers, queries, paths and user names for the env file", async () => {
  const query = "https://q.example.com/s/SECRET1234567890ab/mcp?key=SECRET%2B2&mode=full&SECRET3";
  const { text, said, env, servers } = await imported({
    mcpServers: {
      query: { url: query },
      basic: { url: "https://ops:SECRET%40four@b.example.com/mcp" },
      head: {
        url: URL_,
        headers: {
          "Authorization": "Bearer\u00a0SECRET-5#'x'",
          "X-Odd": 'SECRET $HOME "6" \\n',
          "X-Api-Version": 2,
          "X-Empty": "",
          "Content-Type": "application/json",
        },
      },
      bridged: {
        command: "npx",
        args: ["mcp-remote", `${URL_}/2`, "--header", "Authorization:${AUTH}"],
        env: { AUTH: "Bearer SECRET7" },
      },
    },
  });
  assert.doesNotMatch(text + said, /SECRET[^_"}]/);
  assert.equal(servers.query.url, query);
  assert.match(text, /mode=full/);
  assert.equal(servers.basic.url, "https://b.example.com/mcp");
  assert.equal(atob(env.BASIC_BASIC_BASE64), "ops:SECRET@four");
  assert.deepEqual(servers.head.headers, {
    "Authorization": "Bearer ${env:HEAD_TOKEN}",
    "X-Odd": "${env:HEAD_ODD}",
    "X-Api-Version": "2",
  });
  assert.deepEqual([env.HEAD_TOKEN, env.HEAD_ODD, env.BRIDGED_TOKEN], [
    "SECRET-5#'x'",
    'SECRET $HOME "6" \\n',
    "SECRET7",
  ]);
});

Deno.test("the clients' references become the gateway's, and blanks are named", async () => {
  const headers = {
    "Authorization": "Bearer ${input:wiki-key}",
    "X-A": "${env:SET}",
    "X-B": "${UNSET}",
    "X-C": "${OPTIONAL:-fallback}",
    "X-D": "both ' and \"",
  };
  const { servers, said, env } = await imported({ servers: { wiki: { url: URL_, headers } } }, {
    env: { SET: "from the shell" },
    later: { WIKI_WIKI_KEY: "a", UNSET: "b", WIKI_D: "c" },
  });
  assert.deepEqual(Object.values(servers.wiki.headers), [
    "Bearer ${env:WIKI_WIKI_KEY}",
    "${env:SET}",
    "${env:UNSET}",
    "${env:OPTIONAL|env:WIKI_OPTIONAL}",
    "${env:WIKI_D}",
  ]);
  assert.deepEqual([env.SET, env.UNSET, env.WIKI_OPTIONAL], [undefined, "", "fallback"]);
  assert.match(said, /Fill in WIKI_WIKI_KEY, UNSET, WIKI_D in \.env/);
});

Deno.test("a file can neither read nor set the gateway's variables, and the shell's do not collide", async () => {
  const { servers, env } = await imported({
    mcpServers: {
      gateway: { url: URL_, headers: { "X-Key": "mine", "X-Other": "${env:GATEWAY_KEY}" } },
      github: { url: URL_, headers: { Authorization: "Bearer new" } },
    },
  }, { env: { GITHUB_TOKEN: "other" }, later: { MCP_GATEWAY_GATEWAY_KEY_VALUE: "x" } });
  assert.match(env.GATEWAY_KEY, /^[\da-f]{64}$/);
  assert.doesNotMatch(JSON.stringify(servers), /env:GATEWAY_KEY/);
  assert.equal(env.GITHUB_TOKEN_2, "new");
});

Deno.test("names are made usable, and what is skipped is explained", async () => {
  const { servers, said, text } = await imported({
    mcpServers: {
      "Café notes!": { url: `${URL_}/1` },
      "Cafe/notes": { url: `${URL_}/2` },
      "日本": { url: "https://old.example.com/sse" },
      ["x".repeat(90)]: { url: `${URL_}/3` },
      'files\n"evil": 1,': { command: "npx", args: "server-filesystem", env: { A: "SECRET" } },
      "socket": { url: "wss://ws.example.com" },
      "off": { url: `${URL_}/4`, disabled: true },
      "accent": { url: `${URL_}/5`, headers: { "X-Key": "é" } },
      "empty": null,
    },
  });
  assert.deepEqual(Object.keys(servers), ["Cafe-notes", "Cafe-notes-2", "server", "x".repeat(36)]);
  assert.equal(servers.server.type, "sse");
  for (const words of [/"args" is not a list/, /does not begin with https/, /disabled/, /ASCII/]) {
    assert.match(said, words);
    assert.match(text, words);
  }
});

Deno.test("a file that cannot be imported is refused, and nothing is written", async () => {
  await using folder = await startFolder();
  const cases = [
    [`${folder.path}/absent.json`, 3, /absent\.json was not found/],
    [folder.path, 2, /not a file/],
    [await folder.clientFile("{\n 'a': 1 }", "a.json"), 2, /a\.json:2:2 is not JSON/],
    [await folder.clientFile({ theme: "dark" }, "b.json"), 2, /has no "mcpServers"/],
  ];
  for (const [file, code, words] of cases) {
    const result = await folder.init(["--import", file]);
    assert.equal(result.code, code);
    assert.match(result.stderr, words);
  }
  assert.deepEqual(await folder.names(), ["a.json", "b.json"]);
});
