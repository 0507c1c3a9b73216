import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { tempDir } from "../support/temp_dir.ts";

const SOURCES = "deno.json deno.lock backend.ts cli.ts gateway.ts main.ts serve.ts examples lib " +
  "routes scripts wiring";
const CONFIG = { login: { password: { type: "password" } }, mcpServers: {} };
const SAVED = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  "Latin-1": (text) => Buffer.from(text, "latin1"),
};

// The tests share one copy, since Deno compiles every module anew at a new path.
let dir;
Deno.test.beforeAll(async () => {
  dir = await tempDir();
  for (const name of SOURCES.split(" ")) {
    cpSync(ROOT + name, join(dir.path, name), { recursive: true });
  }
});
Deno.test.afterAll(() => dir[Symbol.asyncDispose]());

async function checkoutWith(encoding: keyof typeof SAVED) {
  const port = freePort();
  const lines = [
    `GATEWAY_KEY=${"ab".repeat(32)}`,
    `PORT=${port}`,
    "GATEWAY_URL=http://localhost:${PORT}",
    "GATEWAY_KV='données/gateway.kv'",
    "DENO_DEPLOY_ORG=acme",
    "DENO_DEPLOY_APP=overridden",
  ];
  await Deno.writeFile(join(dir.path, ".env"), SAVED[encoding](lines.join("\n")));
  await Deno.writeTextFile(join(dir.path, "gateway.json"), JSON.stringify(CONFIG));
  const deno = (line: string) =>
    spawnDeno(line.split(" "), { cwd: dir.path, env: { DENO_DEPLOY_APP: "mcp" } });
  return { path: dir.path, url: `http://localhost:${port}`, deno };
}

const SERVERS = ["task start", "task dev", "run -A --env-file main.ts"];

for (const encoding of ["UTF-8", "UTF-8 with a mark", "UTF-16"] as const) {
  Deno.test(`every task reads a .env in ${encoding}`, async () => {
    const checkout = await checkoutWith(encoding);
    for (
      const [line, words] of [
        ["task cli check", `${checkout.url}/mcp`],
        ["run -A --env-file cli.ts check", `${checkout.url}/mcp`],
        ["task deploy --dry-run", "--org acme --app mcp --prod"],
      ]
    ) {
      await using child = checkout.deno(line);
      assert.equal((await child.status).code, 0, child.output());
      assert.ok(child.output().includes(words), child.output());
    }
    for (const line of SERVERS) {
      await using server = checkout.deno(line);
      await server.until(() => isHealthy(checkout.url));
      await server.stop();
      assert.equal(await isHealthy(checkout.url), false, line);
      assert.ok(existsSync(join(checkout.path, "données/gateway.kv")), line);
      await Deno.remove(join(checkout.path, "données"), { recursive: true });
    }
  });
}

Deno.test("a .env in a code page stops every task, which says so once", async () => {
  const checkout = await checkoutWith("Latin-1");
  for (const line of [...SERVERS, "task cli check", "task deploy --dry-run"]) {
    await using child = checkout.deno(line);
    assert.notEqual((await child.status).code, 0, line);
    assert.equal(child.output().match(/\.env: .*line 4 is neither UTF-8 nor UTF-16/g)?.length, 1);
    assert.doesNotMatch(child.output(), /is not set/);
  }
});

Deno.test("a value that --env-file has spoilt over a byte-order mark is not used", async () => {
  await using dir = await tempDir();
  await Deno.writeTextFile(join(dir.path, ".env"), "\ufeffDATA=/srv\nGATEWAY_KV=${DATA}/db.kv\n");
  await using child = spawnDeno(["run", "-A", "--env-file", `${ROOT}main.ts`], { cwd: dir.path });
  assert.equal((await child.status).code, 1);
  assert.match(child.output(), /byte-order mark, which hides DATA/);
});
