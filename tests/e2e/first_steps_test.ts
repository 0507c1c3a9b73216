import assert from "node:assert/strict";
import { quotedValue, renderEnvFile } from "../../lib/operations/setup/env_file.ts";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { startScriptedBackend, tool } from "../support/scripted_backend.ts";
import { tempDir } from "../support/temp_dir.ts";

async function run(cwd: string, args: string[], env = {}) {
  await using child = spawnDeno(args, { cwd, env });
  assert.equal((await child.status).code, 0, child.output());
  return child.output();
}

/** The tasks run where deno.json is, so a folder that links to the code stands in for a clone. */
async function makeCheckout(path: string) {
  for (const name of ["deno.json", "deno.lock"]) {
    await Deno.copyFile(ROOT + name, `${path}/${name}`);
  }
  for await (const { name } of Deno.readDir(ROOT)) {
    if (/^(lib|routes|wiring|scripts|.*\.ts)$/.test(name)) {
      await Deno.symlink(ROOT + name, `${path}/${name}`);
    }
  }
}

const WAYS = {
  "in a checkout": { cli: ["task", "cli"], start: ["task", "start"], prepare: makeCheckout },
  "in another folder": {
    cli: ["run", "-A", "--env-file", `${ROOT}cli.ts`],
    start: ["run", "-A", "--env-file", `${ROOT}main.ts`],
  },
};

for (const [where, { cli, start, prepare }] of Object.entries(WAYS)) {
  Deno.test(`init and start lead to a tool call ${where}`, async () => {
    await using dir = await tempDir();
    await using backend = startScriptedBackend({
      tools: [tool("look", { annotations: { readOnlyHint: true } })],
    });
    await prepare?.(dir.path);
    const headers = { Authorization: 'Bearer a$HOME#"\\n' };
    const mcpServers = { notes: { url: backend.url, headers } };
    await Deno.writeTextFile(`${dir.path}/mcp.json`, JSON.stringify({ mcpServers }));
    const init = [...cli.filter((word) => word !== "--env-file"), "init", "--import", "mcp.json"];
    const said = await run(dir.path, [...init, "--accept-risks"]);
    assert.doesNotMatch(said, /Warning/);
    assert.ok(said.includes(`  deno ${start.join(" ")}\n`), said);
    // The database's place comes from the file, and the port from the real environment.
    await Deno.writeTextFile(`${dir.path}/.env`, "GATEWAY_KV=store/a.kv\n", { append: true });
    const port = freePort();
    const url = `http://127.0.0.1:${port}`;
    const env = { GATEWAY_URL: url, PORT: `${port}` };

    await using gateway = spawnDeno(start, { cwd: dir.path, env });
    await gateway.until(() => isHealthy(url));
    const made = await run(dir.path, [...cli, "keys", "create", "--email", "ops@example.com"], env);
    const response = await fetch(`${url}/api/tools/notes_look`, {
      method: "POST",
      headers: { "x-api-key": /mcpgw_ak_\S+/.exec(made)![0] },
    });
    assert.equal((await response.json()).content[0].text, "look");
    assert.equal(
      backend.received("tools/call")[0].headers.get("authorization"),
      headers.Authorization,
    );
    assert.ok((await Deno.stat(`${dir.path}/store/a.kv`)).isFile);
  });
}

Deno.test("--env-file reads back exactly what was written", async () => {
  const alphabet = ["'", '"', "\\", "$", "#", " ", "`", "n", "${HOME}", "é", "="];
  const values = alphabet.flatMap((a) => alphabet.flatMap((b) => alphabet.map((c) => a + b + c)))
    .filter((value) => quotedValue(value) !== undefined);
  assert.ok(values.length > 1000);
  await using dir = await tempDir();
  const variables = values.map((value, at) => ({ name: `V${at}`, value, comment: "it's" }));
  await Deno.writeTextFile(`${dir.path}/.env`, renderEnvFile(variables));
  const script = "console.log(JSON.stringify(Deno.env.toObject()))";
  const read = JSON.parse(await run(dir.path, ["eval", "--env-file", script]));
  assert.deepEqual(variables.map(({ name }) => read[name]), values);
});
