import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import manifest from "../../deno.json" with { type: "json" };
import npmManifest from "../../package.json" with { type: "json" };
import { copySources } from "../../lib/operations/deploy/upload.ts";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { install, PACKAGE, run, USES_REGISTRY } from "../support/installed_package.ts";
import { connect } from "../support/mcp.ts";
import { startScriptedBackend, tool } from "../support/scripted_backend.ts";
import { tempDir } from "../support/temp_dir.ts";
import { tryInstalledCommand } from "./installed_command.ts";

const deno = (cwd: string, args: string, code = 0) =>
  run(cwd, [Deno.execPath(), ...args.split(" ")], { code });

/** From a folder with the tasks `cli` and `start` to a tool call. */
async function initStartAndCall(cwd: string) {
  const tools = [tool("echo", { annotations: { readOnlyHint: true } })];
  await using backend = startScriptedBackend({ tools });
  const port = freePort();
  const url = `http://127.0.0.1:${port}`;
  const server = `one=${backend.config().url}`;
  await deno(cwd, `task cli init --url ${url} --server ${server} --accept-risks --no-input`);
  const created = await deno(cwd, "task cli keys create --email analyst@example.com");
  const [token] = /mcpgw_ak_[\w-]+/.exec(created);

  await using gateway = spawnDeno(["task", "start"], { cwd });
  await gateway.until(() => isHealthy(url));
  await (await connect({ url }, { token })).call("one_echo");
  assert.equal(backend.received("tools/call").length, 1);
  assert.match(await deno(cwd, "task cli deploy --org acme --app mcp --dry-run"), / --prod /);
}

Deno.test("package.json has the version, exports and production packages of deno.json", async () => {
  await using dir = await tempDir();
  const { imports } = await copySources(dir.path);
  const { name, version, exports, dependencies } = npmManifest;
  assert.deepEqual([name, version, exports], [manifest.name, manifest.version, manifest.exports]);
  assert.deepEqual(
    Object.entries(dependencies).map(([name, version]) => `npm:${name}@${version}`).sort(),
    Object.values(imports).sort(),
  );
  assert.ok(!("scripts" in npmManifest), "npm cannot run them in a global install from git");
});

Deno.test("from a git URL, npm installs a working command", {
  ignore: !existsSync(`${ROOT}.git`),
}, async () => {
  await using dir = await tempDir();
  const commit = (await run(ROOT, ["git", "rev-parse", "HEAD"])).trim();
  const source = `git+${pathToFileURL(ROOT).href.slice(0, -1)}#${commit}`;
  await tryInstalledCommand(await install(source, `${dir.path}/prefix`, { global: true }));
});

Deno.test("from a clone, init and start lead to a tool call", {
  ignore: !existsSync(`${ROOT}.git`),
}, async () => {
  await using dir = await tempDir();
  await run(dir.path, ["git", "clone", "--quiet", "--depth=1", pathToFileURL(ROOT).href, "."]);
  await initStartAndCall(dir.path);
});

Deno.test("the tarball", async (test) => {
  await using dir = await tempDir();
  const cwd = `${dir.path}/app`;
  const tarball = `${dir.path}/package.tgz`;
  assert.equal(await deno(ROOT, `task --quiet build ${tarball}`), "");
  const command = await install(tarball, cwd);

  await test.step("gives a working command", () => tryInstalledCommand(command));

  await test.step("holds what users need, and nothing else", async () => {
    const paths = (await run(cwd, ["tar", "-tzf", tarball])).split("\n").filter((path) =>
      /[^/]$/.test(path)
    );
    const needed =
      /^package\/(((bin|lib|routes|scripts|wiring)\/.+|\w+)\.(js|d\.ts)|docs\/.+|README\.md|LICENSE|(package|deno)\.json|deno\.lock)$/;
    assert.deepEqual(paths.filter((path) => !needed.test(path)), []);
    for (const name of ["gateway", "backend", "cli"]) {
      assert.ok(paths.includes(`package/${name}.d.ts`), name);
    }
    const text = await run(cwd, ["tar", "-xzOf", tarball]);
    assert.ok(!text.includes(ROOT) && !/gateway-build-\w/.test(text), "a machine's path");
  });

  await test.step("leads to a tool call with tasks that run its exports", async () => {
    const task = (name) => `deno run -A --env-file npm:${PACKAGE}/${name}`;
    const tasks = { cli: task("cli"), start: task("main") };
    await Deno.writeTextFile(`${cwd}/deno.json`, JSON.stringify({ unstable: ["kv"], tasks }));
    await initStartAndCall(cwd);
  });

  await test.step("says how to switch KV on, and can be embedded once it is", async () => {
    await Deno.remove(`${cwd}/deno.json`);
    await Deno.writeTextFile(
      `${cwd}/host.js`,
      `import { createGateway } from "${PACKAGE}";
      const gateway = await createGateway();
      console.log((await gateway.fetch(new Request("http://127.0.0.1/health"))).status);
      await gateway.close();`,
    );
    assert.match(await deno(cwd, `run -A --env-file npm:${PACKAGE}/main`, 1), /--unstable-kv/);
    assert.match(await deno(cwd, "run -A --env-file --unstable-kv host.js"), /^200$/m);
  });

  await test.step("prints commands that work with no deno.json", async () => {
    const said = await deno(cwd, `run -A npm:${PACKAGE}/cli init --dir bare --json`);
    const doctor = JSON.parse(said).next.find((line) => line.endsWith(" doctor"));
    assert.match(await deno(`${cwd}/bare`, doctor.replace("deno ", "")), /^ok +database/m);
  });

  await test.step("under npx, names that command, and ends with it", async () => {
    const npx = ["--offline", "mcp-edge-gateway"];
    assert.match(
      await run(cwd, ["npx", ...npx, "nothing"], { code: 2 }),
      /See: npx mcp-edge-gateway /,
    );
    await using gateway = spawnDeno([...npx, "start"], { cwd, deno: "npx" });
    await gateway.until(() => gateway.output().includes("Listening"));
    // This waits for the end of the output, which the gateway holds open.
    await gateway.stop();
    assert.match(gateway.output(), /Shutting down/);
  });

  await test.step("gives Node the backend's export", async () => {
    const script = `import { protect } from "${PACKAGE}/backend";
      const options = { gateway: "https://mcp.example.com", audience: "https://one.example.com/mcp" };
      const handler = protect(options, () => new Response("served"));
      console.log((await handler(new Request("https://one.example.com/mcp"))).status);`;
    assert.equal(await run(cwd, ["node", "--input-type=module", "--eval", script]), "403\n");
  });

  await test.step({
    name: "has types that tsc accepts",
    ignore: !USES_REGISTRY,
    async fn() {
      await run(cwd, ["npm", "install", "--no-audit", "typescript@7.1.2", "@types/deno@2.7.0"]);
      await Deno.writeTextFile(
        `${cwd}/consumer.mts`,
        `import { ConfigError, createGateway } from "${PACKAGE}";
        import { protect } from "${PACKAGE}/backend";
        import { runCli } from "${PACKAGE}/cli";
        // @ts-expect-error: a number
        const port: string = (await createGateway({ env: {} })).address.port;
        // @ts-expect-error: a text
        const path: number = new ConfigError([]).problems[0].path;
        // @ts-expect-error: a number
        const code: string = await runCli(["check"]);
        // @ts-expect-error: no such field
        protect({ serviceToken: "x" }, (_, caller) => new Response(caller.name));`,
      );
      const flags = "--noEmit --strict --module nodenext --target esnext --types deno";
      await run(cwd, [`${cwd}/node_modules/.bin/tsc`, ...flags.split(" "), "consumer.mts"]);
    },
  });
});
