import assert from "node:assert/strict";
import { spawnDeno } from "./child_process.ts";

export const PACKAGE = "@mcp-edge-gateway/gateway";
/** Whether npm may ask its registry. Without it, the tests stay on this machine. */
export const USES_REGISTRY = Deno.env.has("TEST_NPM_INSTALL");

/** Runs a program to its end, and gives its output. Fails unless it exits with `code`. */
export async function run(cwd: string, [program, ...args]: string[], { code = 0, env = {} } = {}) {
  await using child = spawnDeno(args, { cwd, env, deno: program });
  assert.equal((await child.status).code, code, child.output());
  return child.output();
}

/** Installs a tarball or a git URL in the folder, and gives the path of its command. */
export async function install(source: string, cwd: string, { global = false } = {}) {
  await Deno.mkdir(cwd);
  const isGlobal = global && USES_REGISTRY;
  if (!USES_REGISTRY) await installFromCache(source, cwd);
  else {await run(cwd, [
      "npm",
      "install",
      "--no-audit",
      `--prefix=${cwd}`,
      `--global=${global}`,
      source,
    ]);}
  return `${cwd}/${isGlobal ? "bin" : "node_modules/.bin"}/mcp-edge-gateway`;
}

/** As `npm install`, but the dependencies come from Deno's cache, and Deno is this one. */
async function installFromCache(source: string, cwd: string) {
  const packed = await run(cwd, ["npm", "pack", "--offline", "--silent", source]);
  await run(cwd, ["tar", "-xzf", packed.trim()]);
  const { dependencies, bin } = JSON.parse(await Deno.readTextFile(`${cwd}/package/package.json`));
  await Deno.writeTextFile(`${cwd}/package.json`, JSON.stringify({ dependencies }));
  await Deno.copyFile(`${cwd}/package/deno.lock`, `${cwd}/deno.lock`);
  await run(cwd, [Deno.execPath(), "install", "--cached-only"]);
  await Deno.remove(`${cwd}/deno.lock`);
  const installed = { dependencies: { [PACKAGE]: "file:package.tgz" } };
  await Deno.writeTextFile(`${cwd}/package.json`, JSON.stringify(installed));

  const modules = `${cwd}/node_modules`;
  const { platform, arch } = process;
  const deno = `@deno/${platform}-${arch}${platform === "linux" ? "-glibc" : ""}`;
  for (const folder of [PACKAGE.split("/")[0], ".bin", deno]) {
    await Deno.mkdir(`${modules}/${folder}`, { recursive: true });
  }
  await Deno.rename(`${cwd}/package`, `${modules}/${PACKAGE}`);
  await Deno.symlink(Deno.execPath(), `${modules}/${deno}/deno`);
  for (const [name, path] of Object.entries(bin)) {
    await Deno.symlink(`../${PACKAGE}/${path}`, `${modules}/.bin/${name}`);
  }
}
