import assert from "node:assert/strict";
import { createGateway } from "../../gateway.ts";
import {
  copyBundle,
  copyBundleOrSources,
  stageUpload,
} from "../../lib/operations/deploy/upload.ts";
import { ENV } from "../lib/base/config/settings.ts";
import { freePort, isHealthy, ROOT, spawnDeno } from "../support/child_process.ts";
import { tempDir } from "../support/temp_dir.ts";

const document = { mcpServers: {} };
// Never dialled: `startAsDeploy` answers in its place.
const ASSIGNED = { DENO_KV_DEFAULT_PATH: "http://127.0.0.1:9/database" };

/** Starts `main.ts` with no unstable flags and no right to write, as Deploy would. */
function startAsDeploy(cwd: string, env: Record<string, string>) {
  // Deploy answers openKv() with the assigned database, and this with one in memory.
  const assigned = "data:text/javascript," + encodeURIComponent(`const open = Deno.openKv;
    const value = (path) => path === undefined ? open(":memory:") : Promise.reject(new Error(path));
    Object.defineProperty(Deno, "openKv", { value });
    if (Deno.env.has("NO_SIGNALS")) delete Deno.addSignalListener;`);
  const port = freePort();
  const child = spawnDeno(["run", "-A", "--deny-write", "--preload", assigned, "main.ts"], {
    cwd,
    deno: Deno.env.get("TEST_GATEWAY_DENO"),
    env: { HOST: "127.0.0.1", PORT: `${port}`, ...env },
  });
  return Object.assign(child, { origin: `http://127.0.0.1:${port}` });
}

Deno.test("what deploy uploads starts in production, and listens in a preview", async () => {
  await using dir = await tempDir();
  await stageUpload(dir.path, { org: "acme", app: "mcp", document, copyCode: copyBundle });
  const production = { DENO_DEPLOY: "true", DENO_TIMELINE: "production" };
  const GATEWAY_KEY = `${"aa".repeat(32)},${"bb".repeat(32)}`;
  await using child = startAsDeploy(dir.path, { ...ENV, ...production, ...ASSIGNED, GATEWAY_KEY });
  await child.until(() => isHealthy(child.origin));
  assert.equal((await child.stop("SIGINT")).code, 0);

  await using preview = startAsDeploy(dir.path, { ...production, DENO_TIMELINE: "preview/1" });
  await preview.until(() => preview.output().includes("Listening"));
  const response = await fetch(`${preview.origin}/mcp`);
  assert.equal(response.status, 503);
  assert.equal(await response.text(), "This gateway has no settings outside production.\n");

  await using unconfigured = startAsDeploy(dir.path, production);
  await assert.rejects(unconfigured.until(() => isHealthy(unconfigured.origin)), /ended \(1\)/);
});

Deno.test("if the bundler fails, the sources are uploaded with a warning, and start", async () => {
  await using dir = await tempDir();
  const warnings: string[] = [];
  const copyCode = (folder: string) =>
    copyBundleOrSources(folder, (line) => warnings.push(line), "/nonexistent");
  await stageUpload(dir.path, { org: "acme", app: "mcp", document, copyCode });
  assert.match(warnings.join(), /"deno bundle" failed.*nonexistent/);
  await using child = startAsDeploy(dir.path, { ...ENV, DENO_DEPLOY: "true", ...ASSIGNED });
  await child.until(() => isHealthy(child.origin));
});

Deno.test("the checkout starts as deployctl would run it, where there are no signals", async () => {
  const classic = { DENO_DEPLOYMENT_ID: "1", NO_SIGNALS: "1" };
  const GATEWAY_CONFIG = JSON.stringify(document);
  await using child = startAsDeploy(ROOT, { ...ENV, ...classic, GATEWAY_CONFIG });
  await child.until(() => isHealthy(child.origin));
});

Deno.test("production does not start on storage that ends with the instance", async () => {
  const GATEWAY_CONFIG = JSON.stringify(document);
  const production = { DENO_DEPLOY: "true", DENO_DEPLOYMENT_ID: "1", DENO_TIMELINE: "production" };
  for (
    const [storage, words] of [
      [{}, /The app has no database/],
      [{ DENO_KV_DEFAULT_PATH: ":memory:" }, /The app has no database/],
      [{ ...ASSIGNED, GATEWAY_KV: ":memory:" }, /GATEWAY_KV: is not a KV Connect URL/],
      [{ ...ASSIGNED, GATEWAY_KV: ".data/gateway.kv" }, /GATEWAY_KV: is not a KV Connect URL/],
      [{ DENO_DEPLOY: "", DENO_DEPLOYMENT_ID: "", DENO_KV_DB_MODE: "memory" }, /DB_MODE: makes/],
    ] as const
  ) {
    await using child = startAsDeploy(ROOT, { ...ENV, ...production, GATEWAY_CONFIG, ...storage });
    await assert.rejects(child.until(() => isHealthy(child.origin)), /ended \(1\)/);
    assert.match(child.output(), words);
  }
});

Deno.test("elsewhere a database in memory is allowed, with a warning", async () => {
  const lines: string[] = [];
  const env = { ...ENV, GATEWAY_KV: ":memory:" };
  const gateway = await createGateway({
    env,
    config: document,
    stderr: (line) => lines.push(line),
  });
  await gateway.close();
  assert.match(lines.join(), /a restart loses every token/);
});
