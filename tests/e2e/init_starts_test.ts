import assert from "node:assert/strict";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { connect } from "../support/mcp.ts";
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
