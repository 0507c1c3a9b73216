import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { launcherOf } from "../../../../lib/operations/deploy/launcher.ts";
import { deployCliProcess } from "../../../../lib/operations/deploy/deploy_cli.ts";
import { ROOT, spawnDeno } from "../../../support/child_process.ts";
import { assertFails, cli, cliJson } from "../../../support/cli.ts";
import { newPlatform } from "../../../support/deploy_stand_in.ts";
import { serveDeployTool } from "../../../support/jsr_stand_in.ts";
import { tempDir } from "../../../support/temp_dir.ts";

const SECRETS = {
  GATEWAY_KEY: "ab".repeat(32),
  ACCESS_CLIENT_SECRET: "hush-1",
  IMAGE: "hush $2 #",
};
const DEPLOY = "deploy --org acme --app mcp";

function configWith(header = "Bearer ${env:IMAGE}", rest = {}) {
  const image = { url: "https://image.example.com/mcp", headers: { Authorization: header } };
  return JSON.stringify({ mcpServers: { image }, ...rest });
}

const ENV = {
  ...SECRETS,
  GATEWAY_URL: "http://localhost:8000",
  GATEWAY_KV: ".data/local.kv",
  GATEWAY_CONFIG: configWith(),
  ACCESS_TEAM_DOMAIN: "acme",
  ACCESS_CLIENT_ID: "gateway",
  UNRELATED: "stays here",
};

function assertNoSecret(text: string) {
  for (const value of Object.values(SECRETS)) assert.ok(!text.includes(value), value);
}

/** With these, the real `deno deploy` gets its tool from loopback and asks nobody else. */
function toolEnv(jsr: { url: string }, cache: { path: string }) {
  return { JSR_URL: jsr.url, DENO_DIR: cache.path, DENO_NO_UPDATE_CHECK: "1" };
}

Deno.test("the tool gets each argument once, whether or not Deno doubles them", async () => {
  await using dir = await tempDir();
  const echo = "console.log(JSON.stringify(Deno.args));";
  await using jsr = serveDeployTool(echo);
  const env = toolEnv(jsr, dir);
  const run = deployCliProcess(Deno.env.get("TEST_GATEWAY_DENO") ?? Deno.execPath(), env);
  const commands = [["env", "load", "a file", "--org", "a", "--app", "a"], [
    "--org",
    "a",
    "--prod",
  ]];
  for (const args of commands) {
    const { stdout, stderr } = await run(args, dir.path);
    assert.equal(stdout.trim(), JSON.stringify(args), stderr);
    await using undoubled = spawnDeno(["run", "--quiet", launcherOf(), ...args], {
      env,
      cwd: dir.path,
    });
    await undoubled.status;
    assert.equal(undoubled.output().trim(), JSON.stringify(args));
  }
});

Deno.test("deploy makes the app, its database and its secrets, and releases", async () => {
  await using dir = await tempDir();
  const state = `${dir.path}/state.json`;
  const standIn = await Deno.readTextFile(`${ROOT}tests/support/deploy_stand_in.ts`);
  await using jsr = serveDeployTool(`${standIn}main();`);
  await Deno.writeTextFile(state, JSON.stringify(newPlatform()));
  const manifest = await Deno.readTextFile(`${ROOT}deno.json`);
  const env = { ...ENV, ...toolEnv(jsr, dir), STAND_IN_STATE: state, DENO_DEPLOY_TOKEN: "token" };

  const { code, stdout, stderr } = await cli({ env }, DEPLOY);
  assert.equal(code, 0, stderr);
  assert.match(stdout[0], /https:\/\/mcp\.acme\.deno\.net\/mcp$/);
  const platform = JSON.parse(await Deno.readTextFile(state));
  assertNoSecret(JSON.stringify([stdout, stderr, platform.calls, platform.exposed, platform.env]));
  assert.equal(platform.env.DENO_DEPLOY_TOKEN, "token");
  assert.deepEqual(platform.databases, [{
    name: "mcp-kv",
    engine: "denokv",
    assignments: ["mcp"],
  }]);
  const secrets = platform.variables.filter(({ isSecret }) => isSecret);
  assert.deepEqual(Object.fromEntries(secrets.map(({ key, value }) => [key, value])), {
    ...SECRETS,
    ACCESS_TEAM_DOMAIN: "acme",
    ACCESS_CLIENT_ID: "gateway",
  });
  for (const { contexts } of secrets) assert.deepEqual(contexts, ["Production"]);
  assert.equal(
    platform.calls.at(-1).join(" "),
    "--org acme --app mcp --prod --json --non-interactive",
  );

  assert.equal(platform.uploads.length, 2);
  for (const { files, manifest, config } of platform.uploads) {
    const others = files.filter((path) => !/^bundle\/[\w-]+\.js$/.test(path));
    assert.deepEqual(others.sort(), ["deno.json", "gateway.json", "main.ts"]);
    assert.deepEqual(config, JSON.parse(ENV.GATEWAY_CONFIG));
    assert.equal(manifest.deploy.runtime.entrypoint, "main.ts");
    assert.ok(files.includes("bundle/main.js"));
    assert.doesNotMatch(JSON.stringify(manifest), /playwright|oidc-provider|server-everything/);
  }
  assert.equal(await Deno.readTextFile(`${ROOT}deno.json`), manifest);
  const envFile = platform.calls.find(([, verb]) => verb === "load")[2];
  await assert.rejects(Deno.stat(envFile), Deno.errors.NotFound);
});

Deno.test("a dry run prints the commands with the secrets masked, and runs none", async () => {
  const { code, stdout } = await cli({ env: ENV }, `${DEPLOY} --dry-run --deno /nonexistent`);
  assert.equal(code, 0);
  const text = stdout.join("\n");
  assertNoSecret(text);
  assert.match(text, /deploy create [^]* provision [^]* assign [^]*GATEWAY_KEY=\*\*\*[^]* --prod/);
  const [kept] = await cliJson(
    { env: { ...ENV, GATEWAY_KEY: "" } },
    `${DEPLOY} --dry-run --keep-key`,
  );
  assert.ok(!kept.variables.includes("GATEWAY_KEY"));
  await assertFails({ env: ENV }, `${DEPLOY} --deno /nonexistent`, 5, /cannot be run/);
});

Deno.test("the origin is --url, or else a public GATEWAY_URL, or else the app's own", async () => {
  const originOf = async (GATEWAY_URL: string, flags = "") => {
    const env = { ...ENV, GATEWAY_URL, DENO_DEPLOY_ORG: "acme", DENO_DEPLOY_APP: "mcp" };
    return (await cliJson({ env }, `deploy --dry-run${flags}`))[0].origin;
  };
  assert.equal(await originOf("https://localhost"), "https://mcp.acme.deno.net");
  assert.equal(await originOf("https://a.example.com/"), "https://a.example.com");
  assert.equal(
    await originOf("https://a.example.com", " --url https://b.example.com"),
    "https://b.example.com",
  );
});

Deno.test("what would not work on Deploy is refused before any command", async () => {
  const named = (name: string, value = "x") => ({
    GATEWAY_CONFIG: configWith(`\${env:${name}}`),
    [name]: value,
  });
  const login = {
    corp: { type: "oidc", issuer: "https://id.example.com", clientId: "a", clientSecret: "b" },
  };
  for (
    const [changes, words] of [
      [{ IMAGE: "" }, /needs the environment variable IMAGE/],
      [{ GATEWAY_KEY: "" }, /GATEWAY_KEY: is not set/],
      [{ GATEWAY_CONFIG: "missing.jsonc" }, /was not found/],
      [
        { GATEWAY_CONFIG: configWith(undefined, { local: { port: 8001 } }) },
        /local: needs no sign-in/,
      ],
      [{ GATEWAY_CONFIG: configWith("Bearer written-out") }, /Authorization: holds a secret/],
      [{ GATEWAY_CONFIG: configWith(undefined, { login }) }, /clientSecret: holds a secret/],
      [named("AZURE_CLIENT_ID"), /AZURE_CLIENT_ID: is a name that Deno Deploy does not allow/],
      [named("DENO_TOKEN"), /does not allow/],
      [named("OTEL_TOKEN"), /does not allow/],
      [named("PUBLIC_TOKEN"), /would not be kept secret/],
      [named("GATEWAY_KV"), /meaning of its own/],
      [named("A.B"), /letters, digits and underscores/],
      [named("LONG", "x".repeat(16_385)), /longer than Deno Deploy's 16384 bytes/],
      [named("QUOTES", `'"#`), /cannot be written in an env file/],
    ] as const
  ) {
    await assertFails({ env: { ...ENV, ...changes } }, `${DEPLOY} --deno /nonexistent`, 4, words);
  }
  for (
    const [args, words] of [
      ["deploy --app mcp", /Give --org/],
      ["deploy --org acme --app=-x", /--app takes/],
      [`${DEPLOY} --region mars`, /--region/],
      [`${DEPLOY} --url http://localhost`, /--url/],
      [`${DEPLOY} --keep-key --replace-key`, /not both/],
    ] as const
  ) await assertFails({ env: ENV }, `${args} --deno /nonexistent`, 2, words);
});

Deno.test("Ctrl-C leaves no file of secrets behind", async () => {
  await using dir = await tempDir();
  const [deno, temp, mark] = ["deno", "temp", "mark"].map((name) => `${dir.path}/${name}`);
  // It answers every question with nothing, and hangs once it is handed the secrets.
  const hang = `echo "$4" > '${mark}'; while [ -e "$4" ] && [ -e '${mark}' ]; do sleep 0.1; done`;
  const script = `#!/bin/sh\nif [ "$5" = --replace ]; then ${hang}; fi\necho '[]'\n`;
  await Deno.writeTextFile(deno, script, { mode: 0o700 });
  await Deno.mkdir(temp);
  const args = ["run", "-A", "cli.ts", ...DEPLOY.split(" "), "--deno", deno];
  await using child = spawnDeno(args, { env: { ...ENV, TMPDIR: temp } });
  await child.until(() => existsSync(mark) && Deno.readTextFileSync(mark) !== "");
  const file = Deno.readTextFileSync(mark).trim();
  assert.ok(Deno.readTextFileSync(file).includes(SECRETS.GATEWAY_KEY));
  assert.equal((await child.stop("SIGINT")).code, 130);
  assert.deepEqual([...Deno.readDirSync(temp)], []);
});
