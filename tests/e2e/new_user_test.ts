import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { connect } from "../support/mcp.ts";
import { startScriptedBackend, tool } from "../support/scripted_backend.ts";
import { tempDir } from "../support/temp_dir.ts";

const PACKAGE = "@mcp-edge-gateway/gateway";

async function run(cwd: string, program: string, ...args: string[]) {
  const { success, stdout, stderr } = await new Deno.Command(program, { args, cwd }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout);
}

async function deno(cwd: string, args: string, code = 0) {
  await using child = spawnDeno(args.split(" "), { cwd });
  assert.equal((await child.status).code, code, child.output());
  return child.output();
}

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

/** As `npm install`, but the package's dependencies come from Deno's cache. */
async function install(tarball: string, cwd: string) {
  await run(cwd, "tar", "-xzf", tarball);
  const { dependencies } = JSON.parse(await Deno.readTextFile(`${cwd}/package/package.json`));
  const exact = JSON.stringify({ dependencies }).replaceAll("^", "");
  await Deno.writeTextFile(`${cwd}/package.json`, exact);
  await Deno.copyFile(`${cwd}/package/deno.lock`, `${cwd}/deno.lock`);
  await deno(cwd, "install --cached-only");
  await Deno.mkdir(`${cwd}/node_modules/${PACKAGE.split("/")[0]}`);
  await Deno.rename(`${cwd}/package`, `${cwd}/node_modules/${PACKAGE}`);
  const installed = { dependencies: { [PACKAGE]: `file:${tarball}` } };
  await Deno.writeTextFile(`${cwd}/package.json`, JSON.stringify(installed));
  await Deno.remove(`${cwd}/deno.lock`);
}

Deno.test("from a clone, init and start lead to a tool call", {
  ignore: !existsSync(`${ROOT}.git`),
}, async () => {
  await using dir = await tempDir();
  await run(dir.path, "git", "clone", "--quiet", "--depth=1", pathToFileURL(ROOT).href, ".");
  await initStartAndCall(dir.path);
});

Deno.test("the tarball", async (test) => {
  await using dir = await tempDir();
  const cwd = dir.path;
  const tarball = `${cwd}/package.tgz`;
  await deno(ROOT, `task build ${tarball}`);
  await install(tarball, cwd);

  await test.step("holds what users need, and nothing else", async () => {
    const paths = (await run(cwd, "tar", "-tzf", tarball)).trim().split("\n");
    const needed =
      /^package\/(((lib|routes|wiring)\/.+|\w+)\.(js|d\.ts)|docs\/.+|README\.md|LICENSE|(package|deno)\.json|deno\.lock)$/;
    assert.deepEqual(paths.filter((path) => !needed.test(path)), []);
    for (const name of ["gateway", "backend", "cli"]) {
      assert.ok(paths.includes(`package/${name}.d.ts`), name);
    }
    const text = await run(cwd, "tar", "-xzOf", tarball);
    assert.ok(!text.includes(ROOT) && !/gateway-build-\w/.test(text), "a machine's path");
  });

  await test.step("leads to a tool call with the documented deno.json", async () => {
    const page = await Deno.readTextFile(`${ROOT}docs/how-to/embed-the-gateway.md`);
    await Deno.writeTextFile(`${cwd}/deno.json`, /```json\n(.*?)```/s.exec(page)[1]);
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

  await test.step("gives Node the backend's export", async () => {
    const script = `import { protect } from "${PACKAGE}/backend";
      const options = { gateway: "https://mcp.example.com", audience: "https://one.example.com/mcp" };
      const handler = protect(options, () => new Response("served"));
      console.log((await handler(new Request("https://one.example.com/mcp"))).status);`;
    assert.equal(await run(cwd, "node", "--input-type=module", "--eval", script), "403\n");
  });
});
