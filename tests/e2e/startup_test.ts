import assert from "node:assert/strict";
import { ENV } from "../lib/base/config/settings.ts";
import { ROOT, spawnDeno } from "../support/child_process.ts";
import { tempDir } from "../support/temp_dir.ts";

/** Runs `main.ts` in a folder with these files, and gives what it said before it gave up. */
async function failedStart(files: Record<string, string>, env: Record<string, string>) {
  await using dir = await tempDir();
  for (const [name, text] of Object.entries(files)) {
    await Deno.writeTextFile(`${dir.path}/${name}`, text);
  }
  const args = ["run", "-A", "--config", `${ROOT}deno.json`, `${ROOT}main.ts`];
  await using child = spawnDeno(args, { cwd: dir.path, env: { PORT: "0", ...env } });
  await assert.rejects(child.until(() => child.output().includes("Listening")), /ended \(1\)/);
  assert.doesNotMatch(child.output(), /^\s+at /m);
  return child.output();
}

const VALID = { "gateway.json": '{ "mcpServers": {} }' };

Deno.test("main.ts lists the mistakes of gateway.jsonc and the environment, and exits", async () => {
  const output = await failedStart({ ...VALID, "gateway.jsonc": '{ "mcpserver": {} }' }, {});
  assert.match(output, /The configuration has 5 mistakes:\n {2}GATEWAY_URL: is not set/);
  assert.match(output, /mcpserver: .*Did you mean "mcpServers"/);
});

Deno.test("main.ts says that its port is busy", async () => {
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const output = await failedStart(VALID, { ...ENV, PORT: `${taken.addr.port}` });
  assert.match(output, /PORT: cannot listen on 127\.0\.0\.1:\d+ \(it is in use\)/);
});

Deno.test("main.ts says that its database cannot be opened", async () => {
  const output = await failedStart(VALID, { ...ENV, GATEWAY_KV: "gateway.json/data/gateway.kv" });
  assert.match(output, /The database cannot be opened \(see GATEWAY_KV\)/);
});
