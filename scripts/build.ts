// Makes the package: `deno task build [FILE]`. It packs a copy that holds only what users need.
import { cp, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import manifest from "../deno.json" with { type: "json" };
import npmManifest from "../package.json" with { type: "json" };
import { copySources, writeJson } from "../lib/operations/deploy/upload.ts";

const { name, version, license, exports } = manifest;
/** What the launcher in `bin/` runs besides `main.ts` and `cli.ts`. */
const SCRIPTS = npmManifest.files.filter((path) => path.startsWith("scripts/"));

async function run(program: string, args: string[], cwd: string): Promise<void> {
  // The variable keeps the tar of macOS from adding files of its own.
  const command = new Deno.Command(program, { args, cwd, env: { COPYFILE_DISABLE: "1" } });
  if (!(await command.spawn().status).success) throw new Error(`${program} ${args[0]} failed`);
}

async function copyFromRoot(paths: readonly string[], folder: string): Promise<void> {
  for (const path of paths) {
    await cp(new URL(`../${path}`, import.meta.url), join(folder, path), { recursive: true });
  }
}

/** Writes the JavaScript and its type declarations to `package/` in the folder. */
async function compile(folder: string): Promise<void> {
  const sources = join(folder, "sources");
  const base = await copySources(sources);
  // An area's `mod.ts` only describes it. Nothing imports one, so it would be packed uncompiled.
  for await (const { name } of Deno.readDir(join(sources, "lib"))) {
    await rm(join(sources, "lib", name, "mod.ts"), { force: true });
  }
  await copyFromRoot(SCRIPTS, sources);
  // `deno pack` leaves out its own configuration, and the code imports deno.json. So there are two.
  await writeJson(join(sources, "deno.json"), base);
  const entries = {
    ...exports,
    ...Object.fromEntries(SCRIPTS.map((at) => [`./${at}`, `./${at}`])),
  };
  await writeJson(join(sources, "pack.json"), { name, license, exports: entries, ...base });
  // Without --quiet it names each module that needs no declarations, since no export reaches it.
  const flags = ["--quiet", "--no-source-maps", "--config=pack.json", "--output=../compiled.tgz"];
  await run(Deno.execPath(), ["pack", ...flags], sources);
  await run("tar", ["-xzf", "compiled.tgz"], folder);
}

/** The root's package.json, for compiled files. That of `deno pack` has no command, and ranges. */
function compiledManifest(): object {
  const { files: _, ...rest } = npmManifest;
  const compiled = Object.entries(exports).map(([name, path]) => {
    const stem = path.replace(/\.ts$/, "");
    return [name, { types: `${stem}.d.ts`, default: `${stem}.js` }];
  });
  return { ...rest, exports: Object.fromEntries(compiled) };
}

const tarball = resolve(Deno.args[0] ?? `dist/${name.slice(1).replace("/", "-")}-${version}.tgz`);
const folder = await Deno.makeTempDir({ prefix: "gateway-build-" });
try {
  await compile(folder);
  await copyFromRoot(["README.md", "LICENSE", "docs", "bin"], join(folder, "package"));
  await writeJson(join(folder, "package", "package.json"), compiledManifest());
  await run("tar", ["-czf", "package.tgz", "package"], folder);
  await Deno.mkdir(dirname(tarball), { recursive: true });
  await Deno.copyFile(join(folder, "package.tgz"), tarball);
} finally {
  await Deno.remove(folder, { recursive: true });
}
