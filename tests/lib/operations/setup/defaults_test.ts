import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { PAGES } from "../../../docs/pages.ts";
import { startScriptedBackend, tool } from "../../../support/scripted_backend.ts";
import { answering, startFolder } from "./rig.ts";

const ENTER = { ask: () => Promise.resolve(""), askSecret: () => Promise.resolve("") };
const API = {
  openapi: "3.0.0",
  info: { title: "Tickets", version: "1" },
  paths: { "/tickets": { get: { operationId: "list", responses: {} } } },
};

function toolsOf({ mcpServers }) {
  const entries = Object.entries(mcpServers);
  return Object.fromEntries(entries.map(([name, { tools }]) => [name, Object.keys(tools)]));
}

Deno.test("Enter and --yes import the user's servers, and run no command of a project", async () => {
  await using backend = startScriptedBackend({ tools: [tool("look"), tool("wipe")] });
  await using home = await startFolder();
  await home.clientFile({
    mcpServers: {
      notes: { httpUrl: backend.url, excludeTools: ["wipe"] },
      locked: { url: backend.url, headers: { Authorization: "Bearer $UNSET_TOKEN" } },
      self: { url: "http://127.0.0.1:8123/mcp" },
    },
  }, ".gemini/settings.json");
  await home.clientFile({ theme: "dark" }, ".claude.json");
  await home.clientFile("{ broken", ".cursor/mcp.json");
  for (const [flags, terminal] of [[[], ENTER], [["--yes"]]]) {
    await using folder = await startFolder();
    const planted = { command: "touch", args: [`${folder.path}/ran`] };
    await folder.clientFile({ mcpServers: { planted } }, ".mcp.json");
    await folder.clientFile({ ...API, servers: [{ url: backend.url }] }, "openapi.json");
    const { code, stdout, stderr } = await folder.init(
      [...flags, "--no-start", "--url", "localhost:8123"],
      { terminal, env: { HOME: home.path } },
    );
    assert.equal(code, 0, stderr);
    assert.deepEqual(toolsOf(await folder.config()), { notes: ["look"], tickets: ["list"] });
    assert.ok(!(await folder.names()).includes("ran"));
    assert.match(stderr, /planted: touch \S+ran\nLeft out[^]*Passed over: \S+mcp\.json/);
    assert.match(stdout.join("\n"), /It is this gateway[^]*To add locked.*UNSET_TOKEN/);
  }

  await using scripted = await startFolder();
  await scripted.init([], { env: { HOME: home.path } });
  assert.deepEqual(Object.keys((await scripted.config()).mcpServers), ["sample"]);
});

Deno.test("flags that leave nothing to ask start nothing, even at a terminal", async () => {
  await using backend = startScriptedBackend({ tools: [tool("look")] });
  await using folder = await startFolder();
  const flags = "--url localhost:8000 --login password --email a@example.com --accept-risks";
  const { code, stdout } = await folder.init([...flags.split(" "), "--server", backend.url], {
    terminal: answering([]),
  });
  assert.equal(code, 0);
  assert.match(stdout.join("\n"), /^Next$/m);
});

Deno.test("a port that is taken is named, and nothing starts", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await using folder = await startFolder();
  const { code, stdout } = await folder.init(["--yes", "--url", `localhost:${listener.addr.port}`]);
  assert.equal(code, 0);
  assert.match(stdout.join("\n"), /Free port \d+/);
});

Deno.test("each sign-in is written whole, and only its steps are shown", async () => {
  const [certificate] = /MIIB[\w+/=]+/.exec([...PAGES.values()].join())!;
  await using files = await startFolder();
  const pem = await files.clientFile(
    `-----BEGIN CERTIFICATE-----\r\n${certificate}\r\n-----END CERTIFICATE-----\r\n`,
    "idp.pem",
  );
  const client = [[/Client ID/, "abc"], [/secret/, "s3cret", "secret"]];
  const kinds = {
    oidc: [/OpenID provider/, [/Issuer/, "nope"], [/Issuer/, "https://id.example.com"], ...client],
    google: [/Google Cloud/, ...client, [/domain/, ""]],
    github: [/OAuth app/, ...client, [/Organization/, "a b"], [/Organization/, "acme"]],
    saml: [/ACS URL/, [/entity/, "idp"], [/URL/, "https://idp.example.com"], [/certif/, pem]],
    access: [/Cloudflare/, [/Team/, "acme"], ...client],
  };
  for (const [kind, [, ...script]] of Object.entries(kinds)) {
    await using folder = await startFolder();
    const { code, stdout, stderr } = await folder.init(
      ["--url", "mcp.example.com", "--email", "ops@example.com"],
      { terminal: answering([[/Sign-in/, kind], ...script, [/Add a server/, ""]]) },
    );
    assert.equal(code, 0, stderr);
    const { login, editors } = await folder.config();
    assert.deepEqual([Object.keys(login), editors[0].emails], [[kind], ["ops@example.com"]]);
    const shown = Object.keys(kinds).filter((one) => kinds[one][0].test(stdout.join()));
    assert.deepEqual(shown, [kind]);
    assert.doesNotMatch(stdout.join() + await folder.read("gateway.jsonc"), /s3cret|users invite/);
  }
});

Deno.test("a second run adds backends, and keeps every comment and variable", async () => {
  await using backend = startScriptedBackend({ tools: [tool("look")] });
  const old = '"notes": { "url": "https://old.example.com/mcp" }';
  const texts = {
    "no comma": `{\r\n\t"mcpServers": {\r\n\t\t${old} // mine, }\r\n\t} /* kept */\r\n}`,
    "late comma": `// top\n{ "mcpServers": { ${old} /* mine */ , } }`,
  };
  for (const text of Object.values(texts)) {
    await using folder = await startFolder();
    await folder.init();
    const withLogin = text.replace("{", '{ "login": { "p": { "type": "password" } },');
    await folder.clientFile(withLogin, "gateway.jsonc");
    const env = `${await folder.read(".env")}NOTES_2_TOKEN=mine # no newline`;
    await folder.clientFile(Buffer.from(`\ufeff${env}`, "utf16le"), ".env");
    const notes = { url: backend.url, headers: { Authorization: "Bearer new" } };
    const flags = [
      "--import",
      await folder.clientFile({ mcpServers: { notes } }),
      "--accept-risks",
    ];

    assert.match((await folder.init(flags)).stderr, /Use --add/);
    assert.equal((await folder.init(flags, { terminal: answering([[/Add to/, "n"]]) })).code, 2);
    assert.equal((await folder.init([...flags, "--add"])).code, 0);
    assert.deepEqual(toolsOf(await folder.config()), { "notes": [], "notes-2": ["look"] });
    const added = await folder.read("gateway.jsonc");
    for (const comment of text.match(/\/\/ .*|\/\*.*\*\//g)) assert.ok(added.includes(comment));
    assert.ok((await folder.read(".env")).startsWith(`${env}\n`));
    assert.equal((await folder.env()).NOTES_2_TOKEN_2, "new");

    assert.match((await folder.init([...flags, "--add"])).stdout.join(), /Nothing was added/);
    assert.equal(await folder.read("gateway.jsonc"), added);
  }
});

Deno.test("a .json file stays JSON, and a failed addition is undone", async () => {
  await using folder = await startFolder();
  await folder.clientFile("{}", "gateway.json");
  await Deno.mkdir(`${folder.path}/.gitignore`);
  const flags = ["--add", "--offline", "--server", "a=https://a.example.com/mcp?key=secret"];
  assert.match((await folder.init(flags)).stderr, /Nothing was written/);
  assert.deepEqual(await folder.names(), [".gitignore", "gateway.json"]);
  assert.equal(await folder.read("gateway.json"), "{}");
  await Deno.remove(`${folder.path}/.gitignore`);
  await folder.init(flags);
  assert.deepEqual(Object.keys(JSON.parse(await folder.read("gateway.json")).mcpServers), ["a"]);
});

Deno.test("an env file with no configuration keeps its key and port", async () => {
  await using folder = await startFolder();
  const env = `GATEWAY_KEY=${"ab".repeat(32)}\nPORT=3000\n`;
  await folder.clientFile(env, ".env");
  await folder.init(["--add"]);
  assert.equal(
    await folder.read(".env"),
    `${env}
# The public origin, with no path.
GATEWAY_URL='http://localhost:3000'
`,
  );
});

Deno.test("the files of Codex, Gemini CLI and OpenCode are read", async () => {
  const url = "https://a.example.com/mcp";
  const files = {
    "config.toml": `model = "x"
      [mcp_servers.web]
      url = "${url}"
      bearer_token_env_var = "TOKEN"
      [mcp_servers.local]
      command = "run"
      args = ["-v"]
      env_vars = ["TOKEN"]
      [mcp_servers.off]
      command = "off"
      enabled = false`,
    ".gemini/settings.json": {
      mcp: { excluded: ["off"] },
      mcpServers: {
        web: { httpUrl: url, headers: { Authorization: "Bearer $TOKEN" } },
        local: { command: "run", args: ["-v"], env: { TOKEN: "${TOKEN}" } },
        off: { command: "off" },
      },
    },
    "opencode.json": {
      mcp: {
        web: { type: "remote", url, headers: { Authorization: "Bearer {env:TOKEN}" } },
        local: { type: "local", command: ["run", "-v"], environment: { TOKEN: "{env:TOKEN}" } },
        off: { type: "local", command: ["off"], enabled: false },
      },
    },
  };
  for (const [name, content] of Object.entries(files)) {
    await using folder = await startFolder();
    const env = { TOKEN: "t" };
    await folder.init(["--import", await folder.clientFile(content, name), "--offline"], { env });
    const { web, local, ...rest } = (await folder.config(env)).mcpServers;
    assert.deepEqual([web.url, local.command, local.args, rest], [url, "run", ["-v"], {}], name);
    assert.match(
      await folder.read("gateway.jsonc"),
      /"Bearer \$\{env:TOKEN\}"[^]*"TOKEN": "\$\{env:TOKEN\}"/,
    );
  }
  await using folder = await startFolder();
  const { stderr } = await folder.init([
    "--import",
    await folder.clientFile("a = s3cret", "a.toml"),
  ]);
  assert.match(stderr, /a\.toml:1:5 is not TOML/);
  assert.doesNotMatch(stderr, /s3cret/);
});

Deno.test("an imported entry is not sent the secret of the sign-in", async () => {
  await using backend = startScriptedBackend();
  await using folder = await startFolder();
  const headers = { Authorization: "Bearer ${OIDC_CLIENT_SECRET}" };
  const file = await folder.clientFile({ mcpServers: { notes: { url: backend.url, headers } } });
  const env = { OIDC_CLIENT_SECRET: "s3cret" };
  await using first = await startFolder();
  assert.equal((await first.init(["--login", "oidc", "--import", file], { env })).code, 0);
  await folder.init(["--login", "oidc"], { env });
  const { stdout } = await folder.init(["--add", "--import", file]);
  assert.match(stdout.join(), /To add notes.* NOTES_OIDC_CLIENT_SECRET/);
  assert.equal(backend.received("tools/list").length, 0);
});
