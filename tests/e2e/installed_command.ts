// What the installed command must do, whether it came from git or from the tarball.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import manifest from "../../deno.json" with { type: "json" };
import { isRunning, PROGRAM } from "../lib/backends/stdio/rig.ts";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { newPlatform } from "../support/deploy_stand_in.ts";
import { run, USES_REGISTRY } from "../support/installed_package.ts";
import { serveDeployTool } from "../support/jsr_stand_in.ts";
import { connect } from "../support/mcp.ts";
import { newCertificate, samlLogin } from "../support/saml_idp.ts";
import { startScriptedBackend } from "../support/scripted_backend.ts";
import { tempDir } from "../support/temp_dir.ts";

const SPEC = "openapi: 3.1.0\npaths: { /ping: { get: { operationId: ping } } }\n";

export async function tryInstalledCommand(command: string) {
  await using dir = await tempDir();
  await using backend = startScriptedBackend();
  const cwd = `${dir.path}/a folder`;
  await Deno.mkdir(cwd);
  // An empty cache and a closed registry, so that nothing can be fetched at the first run.
  const env = { DENO_DIR: `${dir.path}/cache`, NPM_CONFIG_REGISTRY: "http://127.0.0.1:1" };
  const cli = (args: string, code = 0, more = {}) =>
    run(cwd, [command, ...args.split(" ")], { code, env: { ...env, ...more } });

  const PATH = `${dirname(command)}:${Deno.env.get("PATH")}`;
  assert.equal(await cli("--version"), `${manifest.version}\n`);
  assert.match(await cli("nothing", 2, { PATH }), /^See: mcp-edge-gateway --help$/m);
  assert.ok((await cli("start now", 2)).includes(`See: ${command} --help`));
  assert.match(await cli("start", 1), /GATEWAY_URL: is not set/);

  const port = freePort();
  const url = `http://127.0.0.1:${port}`;
  const tools = { "*": { risk: "READ_ONLY" } };
  const STARTS = `${dir.path}/starts`;
  const mcpServers = {
    one: backend.config(),
    child: { command: "node", args: [PROGRAM], env: { STARTS }, shared: true, tools },
    rest: { type: "openapi", spec: "api.yaml", url: backend.url, tools },
  };
  const guardrails = [{ tools: ["*"], on: ["results"], detect: ["secrets"], action: "redact" }];
  const config = { login: { corp: samlLogin(await newCertificate()) }, mcpServers, guardrails };
  await Deno.writeTextFile(`${cwd}/gateway.jsonc`, JSON.stringify(config));
  await Deno.writeTextFile(`${cwd}/api.yaml`, SPEC);
  const variables = `GATEWAY_URL=${url}\nPORT=${port}\nGATEWAY_KEY=${"ab".repeat(32)}\n`;
  await Deno.writeTextFile(`${cwd}/.env`, variables);
  const [token] = /mcpgw_ak_[\w-]+/.exec(await cli("keys create --email analyst@example.com"));

  async function startAndStop(signal: Deno.Signal) {
    await using gateway = spawnDeno(["start"], { cwd, env, deno: command });
    await gateway.until(() => isHealthy(url));
    const client = await connect({ url }, { token });
    await client.call("one_echo");
    await client.call("child_pid");
    const listed = await fetch(`${url}/api/tools`, { headers: { "x-api-key": token } });
    assert.match(await listed.text(), /rest_ping/, gateway.output());
    // SAML's library is CommonJS, and is loaded only now, under the permissions of `start`.
    const signIn = await fetch(`${url}/login`, { redirect: "manual" });
    assert.match(
      signIn.headers.get("location") + await signIn.text(),
      /SAMLRequest/,
      gateway.output(),
    );
    const processes = await run(cwd, ["ps", "-A", "-ww", "-o", "args="]);
    assert.match(processes, /--allow-read=\S*api.yaml --allow-write=.data --allow-run=node,kill /);

    const status = await gateway.stop(signal);
    assert.match(gateway.output(), /Shutting down/);
    assert.equal(await isHealthy(url), false);
    const child = Number(Deno.readTextFileSync(STARTS).trim().split("\n").at(-1));
    for (let waited = 0; await isRunning(child); waited += 50) {
      assert.ok(waited < 5000, "the stdio server was left running");
      await sleep(50);
    }
    return status;
  }
  assert.equal((await startAndStop("SIGTERM")).code, 0);
  assert.equal(backend.received("tools/call").length, 1);
  // A byte-order mark takes one more process, which must end with the others.
  await Deno.writeTextFile(`${cwd}/.env`, `\ufeff${variables}`);
  await startAndStop("SIGKILL");

  await Deno.writeTextFile(`${cwd}/gateway.jsonc`, JSON.stringify({ ...config, mcpServers: {} }));
  assert.match(await cli("deploy --org acme --app mcp --dry-run"), / --prod /);
  if (USES_REGISTRY) await tryDeploy(command, cwd);
  assert.ok(!existsSync(`${cwd}/deno.lock`) && !existsSync(`${cwd}/node_modules`));
}

/** `deno bundle` takes the packages that `deno.lock` names from Deno's cache, or fetches them. */
async function tryDeploy(command: string, cwd: string) {
  const state = `${cwd}/platform.json`;
  await Deno.writeTextFile(state, JSON.stringify(newPlatform()));
  const standIn = await Deno.readTextFile(`${ROOT}tests/support/deploy_stand_in.ts`);
  await using jsr = serveDeployTool(`${standIn}main();`);
  const env = { JSR_URL: jsr.url, STAND_IN_STATE: state, DENO_DEPLOY_TOKEN: "token" };
  const said = await run(cwd, [command, "deploy", "--org=acme", "--app=mcp"], { env });
  assert.ok(said.includes(`To try it: ${command} doctor`), said);
  const { files, manifest } = JSON.parse(await Deno.readTextFile(state)).uploads.at(-1);
  for (const path of ["bundle/main.js", manifest.deploy.runtime.entrypoint]) {
    assert.ok(files.includes(path), said);
  }
}
