import assert from "node:assert/strict";
import { parse } from "jsonc-parser";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { connect, until } from "../support/mcp.ts";
import { startScriptedBackend, tool } from "../support/scripted_backend.ts";
import { tempDir } from "../support/temp_dir.ts";

Deno.test("init --yes ends with a running gateway, an invitation and working tools", async () => {
  await using dir = await tempDir();
  const url = `http://localhost:${freePort()}`;
  await using init = spawnDeno(
    ["run", "-A", `${ROOT}cli.ts`, "init", "--yes", "--dir", "new", "--url", url],
    {
      cwd: dir.path,
      env: { HOME: dir.path, XDG_CONFIG_HOME: dir.path, DENO_DIR: await denoDir() },
    },
  );
  await init.until(() => init.output().includes(`gateway ${url}/mcp\n`));

  const [link] = /http\S+token=\S+/.exec(init.output())!;
  const redirect = await fetch(link, { redirect: "manual" });
  const [cookie] = redirect.headers.getSetCookie()[0].split(";");
  const form = await fetch(new URL(redirect.headers.get("location")!, url), {
    headers: { cookie },
  });
  assert.ok((await form.text()).includes('value="admin@example.com"'));
  await using keys = spawnDeno(
    ["run", "-A", "--env-file", `${ROOT}cli.ts`, "keys", "create", "--email", "a@example.com"],
    { cwd: `${dir.path}/new` },
  );
  await keys.status;
  const client = await connect({ url }, { token: /mcpgw_ak_[\w-]+/.exec(keys.output())![0] });
  assert.match(JSON.stringify(await client.call("sample_health")), /ok/);
  assert.match(JSON.stringify(await client.call("sample_oauth_metadata")), /token_endpoint/);

  await init.stop();
  assert.equal((await init.status).code, 0);
  assert.ok(!await isHealthy(url));
});

/** With another HOME, Deno would look for its packages there. */
async function denoDir() {
  const { stdout } = await new Deno.Command(Deno.execPath(), { args: ["info", "--json"] }).output();
  return JSON.parse(new TextDecoder().decode(stdout)).denoDir;
}

Deno.test("a second init adds to the running gateway, and says what needs a restart", async () => {
  await using dir = await tempDir();
  await using backend = startScriptedBackend({ tools: [tool("look")] });
  const url = `http://localhost:${freePort()}`;
  const env = { HOME: dir.path, XDG_CONFIG_HOME: dir.path, DENO_DIR: await denoDir() };
  const spawn = (...args) =>
    spawnDeno(["run", "-A", "--env-file", `${ROOT}cli.ts`, ...args], { cwd: dir.path, env });
  async function run(...args) {
    await using command = spawn(...args);
    assert.equal((await command.status).code, 0, command.output());
    return command.output();
  }
  const write = (name, content) =>
    Deno.writeTextFile(`${dir.path}/${name}`, JSON.stringify(content));
  await using first = spawn("init", "--yes", "--url", url);
  await first.until(() => first.output().includes(`gateway ${url}/mcp\n`));

  const live = parse(await Deno.readTextFile(`${dir.path}/gateway.jsonc`));
  Object.assign(live.mcpServers, { taken: { url: backend.url }, local: { command: "true" } });
  await write("next.json", live);
  const notes = (await run("config", "apply", "next.json")).match(/^\w+ needs [^,]*/gm);
  assert.deepEqual(notes, ["local needs the command true"]);

  await write("client.json", {
    mcpServers: {
      notes: { url: backend.url },
      taken: { url: `${backend.url}?` },
      locked: { url: backend.url, headers: { "X-Key": "a-secret-value" } },
    },
  });
  const output = await run("init", "--yes", "--import", "client.json");
  assert.match(output, /The running gateway serves notes within/);
  assert.match(output, /Restart the gateway for locked, which needs the variable \w+\./);
  assert.match(output, /Rename or remove taken/);
  const repeated = await run("init", "--yes", "--import", "client.json");
  assert.match(repeated, /Nothing was added/);
  assert.doesNotMatch(repeated, /^Next$|Restart/m);
  const served = parse(await run("config", "export")).mcpServers;
  assert.deepEqual(Object.keys(served), ["sample", "taken", "local", "notes"]);
  const [token] = /mcpgw_ak_[\w-]+/.exec(await run("keys", "create", "--email", "a@example.com"))!;
  const client = await connect({ url }, { token });
  await until(async () => (await client.toolNames()).includes("notes_look"));
  await first.stop();
});
