import assert from "node:assert/strict";
import { join } from "node:path";
import { loadSettings } from "../../../../lib/base/config/mod.ts";
import { cli } from "../../../support/cli.ts";
import { randomKey } from "../../../support/environment.ts";
import { tempDir } from "../../../support/temp_dir.ts";
import { startFolder } from "../../operations/setup/rig.ts";
import { ALL_TOOLS, denoEntry, isRunning, PROGRAM } from "./rig.ts";

const ENV = { GATEWAY_URL: "http://127.0.0.1:9", GATEWAY_KEY: randomKey() };
const HOME = { HOME: "/home/a" };
const login = { password: { type: "password" } };

async function imported(entry) {
  await using folder = await startFolder();
  const file = await folder.clientFile({ mcpServers: { s: entry } });
  const { code, stderr } = await folder.init(["--import", file, "--offline"], { env: HOME });
  assert.equal(code, 0, stderr);
  const { s } = (await folder.config(HOME)).mcpServers;
  return { ...s, text: await folder.read("gateway.jsonc"), variables: await folder.env() };
}

Deno.test("init reads each client's way to write a command", async () => {
  const [args, env] = [["-y", "@scope/server@1.2.3", "/srv/My Docs 2026"], { DEPTH: 3 }];
  for (
    const entry of [
      { command: "npx", args, env },
      { type: "stdio", command: " npx ", args, env: { ...env, NONE: null } },
      { command: 'npx -y @scope/server@1.2.3 "/srv/My Docs 2026"', env },
      { command: "cmd", args: ["/c", "npx", ...args], env },
      { command: { path: "npx", args, env } },
      { type: "local", command: ["npx", ...args], environment: env },
    ]
  ) {
    const found = await imported(entry);
    assert.deepEqual([found.command, found.args, found.env], ["npx", args, { DEPTH: "3" }]);
  }
});

Deno.test("init moves the secrets of a command to the env file", async () => {
  const args = [
    "--api-key",
    "SECRET1",
    "--token=SECRET2",
    "postgres://a:SECRET3@db/x",
    "--port",
    "80",
  ];
  const env = { PASSWORD: "SECRET4", OTHER: "SECRET5", FILE: "/srv/m.json" };
  const found = await imported({ command: "server", args: [...args, "${userHome}/docs"], env });
  assert.doesNotMatch(found.text, /SECRET\d/);
  assert.deepEqual(found.args, [...args, "/home/a/docs"]);
  assert.deepEqual(found.env, { ...env, PASSWORD: "${env:S_PASSWORD}", OTHER: "${env:S_OTHER}" });
  assert.equal(found.variables.S_PASSWORD, "SECRET4");
});

Deno.test("init lists a program's tools, and leaves no process", async () => {
  await using folder = await startFolder();
  const STARTS = join(folder.path, "starts");
  const p = denoEntry([PROGRAM], { STARTS, STUBBORN: "1" });
  const file = await folder.clientFile({ mcpServers: { p } });
  const { code, stderr } = await folder.init(["--import", file, "--accept-risks"]);
  assert.equal(code, 0, stderr);
  assert.match(stderr, /Running .*deno run/);
  assert.ok("pid" in (await folder.config()).mcpServers.p.tools);
  assert.equal(isRunning(Number(await folder.read("starts"))), false);
});

Deno.test("doctor names the fix for each way in which a program fails", async () => {
  await using folder = await tempDir();
  const plain = join(folder.path, "plain");
  await Deno.writeTextFile(plain, "");
  const crash = 'echo "Error: no luck with $KEY" >&2; exit 2';
  const cases = {
    absent: [{ command: "no-such-program" }, /command was not found.*no-such-program.*Install it/],
    line: [{ command: "npx -y server" }, /each of its arguments in \\?"args/],
    home: [{ command: "sh", cwd: "~/docs" }, /in place of ~/],
    folder: [{ command: "sh", cwd: join(folder.path, "none") }, /directory was not found.*Create/],
    file: [{ command: "sh", cwd: plain }, /directory was not found.*Create/],
    plain: [{ command: plain }, /not executable.*chmod/],
    crash: [
      { command: "sh", args: ["-c", crash], env: { KEY: "${env:HIDDEN}" } },
      /Exit code 2.*no luck with \[redacted\].*Run it by hand/,
    ],
    silent: [{ command: "sleep", args: ["60"] }, /processStartSeconds.*speak MCP on stdin/],
  };
  const mcpServers = Object.fromEntries(
    Object.entries(cases).map(([name, [entry]]) => [name, { ...entry, tools: ALL_TOOLS }]),
  );
  const config = { login, mcpServers, limits: { processStartSeconds: 3 } };
  const env = { ...ENV, GATEWAY_KV: ":memory:", HIDDEN: "plain words" };
  const fetch = () => Promise.reject(new TypeError("No gateway runs in this test"));
  const { code, stdout } = await cli({ config, env, fetch }, "doctor");
  assert.notEqual(code, 0);
  const findings = stdout.join(" ").replace(/\s+/g, " ").split(/(?=backend \w+)/);
  for (const [name, [, words]] of Object.entries(cases)) {
    assert.match(
      findings.find((one) => one.startsWith(`backend ${name}`)) ?? stdout.join("\n"),
      words,
    );
  }
});

Deno.test("a command is refused on Deploy, with the alternative", async () => {
  const config = { login, mcpServers: { files: { command: "npx" } } };
  await assert.rejects(
    loadSettings({ ...ENV, DENO_DEPLOY: "true" }, config),
    /mcpServers\.files\.command: .*refused on Deno Deploy.*run-stdio-servers\.md/,
  );
});
