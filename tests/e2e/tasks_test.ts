import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join, relative } from "node:path";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { randomKey } from "../support/environment.ts";
import { expectJson, refresh, signIn } from "../support/oauth_client.ts";
import { tempDir } from "../support/temp_dir.ts";

const LOCAL_STATE = /^(\.|node_modules$|gateway\.jsonc?$)/;
// Never dialled: these tests do not start a sign-in.
const ACCESS = { team: "http://127.0.0.1:9", clientId: "id", clientSecret: "secret" };
const CONFIG = { login: { access: { type: "cloudflare-access", ...ACCESS } }, mcpServers: {} };

/** The repository as a newcomer has it: no settings and no data. */
async function freshClone() {
  const directory = await tempDir();
  const filter = (source) => !LOCAL_STATE.test(relative(ROOT, source));
  cpSync(ROOT, directory.path, { recursive: true, filter });
  const port = freePort();
  return {
    ...directory,
    port,
    url: `http://localhost:${port}`,
    write: (file, text) => Deno.writeTextFile(join(directory.path, file), text, { append: true }),
    task: (name, env = {}) =>
      spawnDeno(["task", name], { cwd: directory.path, env: { PORT: `${port}`, ...env } }),
  };
}

Deno.test("dev and demo work on a fresh clone", async (t) => {
  await using clone = await freshClone();

  await t.step("demo says what to start first", async () => {
    await using demo = clone.task("demo");
    assert.equal((await demo.status).code, 1);
    assert.match(demo.output(), /Nothing is running at .* Start "deno task dev"/);
  });

  await using dev = clone.task("dev");
  await dev.until(() => dev.output().includes("Ctrl+C"));

  await t.step("dev prints the URL, the logins and how to connect", () => {
    for (const text of [`${clone.url}/mcp`, "analyst@example.com", "claude mcp add"]) {
      assert.ok(dev.output().includes(text), dev.output());
    }
  });

  await t.step("demo signs in, and prints a result from each backend", async () => {
    await using demo = clone.task("demo");
    assert.equal((await demo.status).code, 0, demo.output());
    assert.match(demo.output(), /The sum of 19 and 23 is 42/);
    assert.match(demo.output(), /"email":"analyst@example.com"/);
    assert.match(demo.output(), /"sentTo":"analyst[^]*poisoned[^]*approval.*untrusted content/);
  });

  await t.step("a second dev is told that the port is in use", async () => {
    await using second = clone.task("dev");
    assert.equal((await second.status).code, 1);
    assert.match(second.output(), new RegExp(`Port ${clone.port} is in use`));
  });

  await t.step("a sign-in outlives a restart of dev", async () => {
    const provider = dev.output().match(/Cloudflare Access at (\S+)/)[1];
    const gateway = { url: clone.url, origins: [clone.url, provider] };
    const tokens = await signIn(gateway);
    await dev.stop();
    await using again = clone.task("dev");
    await again.until(() => isHealthy(clone.url));
    assert.ok((await expectJson(await refresh(gateway, tokens), 200)).access_token);
  });
});

Deno.test("with a configuration, dev runs the gateway on it and reloads on change", async () => {
  await using clone = await freshClone();
  const configPath = join(clone.path, "gateway.jsonc");
  await Deno.writeTextFile(configPath, JSON.stringify(CONFIG));
  await using dev = clone.task("dev");
  await dev.until(() => isHealthy(clone.url));
  assert.doesNotMatch(dev.output(), /Demo logins/);

  await Deno.writeTextFile(configPath, JSON.stringify({ ...CONFIG, misspelt: true }));
  await dev.until(() => dev.output().includes("misspelt"));
  await Deno.writeTextFile(configPath, JSON.stringify(CONFIG));
  await dev.until(() => isHealthy(clone.url));

  await clone.write("gateway.ts", 'console.log("the edited code runs");');
  await dev.until(() => dev.output().includes("the edited code runs"));
  await dev.until(() => isHealthy(clone.url));

  await dev.stop();
  assert.equal(await isHealthy(clone.url), false);
});

Deno.test("start may use its database and configuration, wherever they are, and no more", async (t) => {
  await using clone = await freshClone();
  await using elsewhere = await tempDir();
  const configPath = join(elsewhere.path, "my settings.json");
  await Deno.writeTextFile(configPath, JSON.stringify(CONFIG));
  await clone.write(
    "gateway.ts",
    `for (const query of [{ name: "run" }, { name: "ffi" }, { name: "read", path: ".env" },
      { name: "write", path: "main.ts" }]) {
      console.log(query.name, Deno.permissions.querySync(query).state === "granted");
    }`,
  );
  const places = {
    "by default": { GATEWAY_CONFIG: JSON.stringify(CONFIG) },
    "elsewhere": {
      GATEWAY_CONFIG: configPath,
      GATEWAY_KV: join(elsewhere.path, "new folder", "db.kv"),
    },
  };

  for (const [name, env] of Object.entries(places)) {
    await t.step(name, async () => {
      const required = { GATEWAY_URL: clone.url, GATEWAY_KEY: randomKey() };
      await using start = clone.task("start", { ...required, ...env });
      await start.until(() => isHealthy(clone.url));
      await start.stop();
      assert.match(start.output(), /run false\nffi false\nread false\nwrite false/);
    });
  }

  await t.step("a path that a permission flag cannot name is refused", async () => {
    await using start = clone.task("start", { GATEWAY_KV: join(elsewhere.path, "a,b", "db.kv") });
    assert.notEqual((await start.status).code, 0);
    assert.match(start.output(), /cannot name a path with a comma/);
    assert.doesNotMatch(start.output(), /run false/, "the gateway must not have been loaded");
  });
});
