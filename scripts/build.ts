// Makes the package: `deno task build [FILE]`. It packs a copy that holds only what users need.
import { cp, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import manifest from "../deno.json" with { type: "json" };
import { copySources, writeJson } from "../lib/operations/deploy/upload.ts";

const { name, version, license, exports } = manifest;
const tarball = resolve(Deno.args[0] ?? `dist/${name.slice(1).replace("/", "-")}-${version}.tgz`);
const folder = await Deno.makeTempDir({ prefix: "gateway-build-" });
try {
  const base = await copySources(folder);
  // An area's `mod.ts` only describes it. Nothing imports one, so it would be packed uncompiled.
  for await (const { name } of Deno.readDir(join(folder, "lib"))) {
    await rm(join(folder, "lib", name, "mod.ts"), { force: true });
  }
  for (const path of ["README.md", "LICENSE", "docs"]) {
    await cp(new URL(`../${path}`, import.meta.url), join(folder, path), { recursive: true });
  }
  // `deno pack` leaves out its own configuration, and the code imports deno.json. So there are two.
  await writeJson(join(folder, "deno.json"), base);
  await writeJson(join(folder, "pack.json"), { name, license, exports, ...base });
  await Deno.mkdir(dirname(tarball), { recursive: true });
  const { code } = await new Deno.Command(Deno.execPath(), {
    args: ["pack", "--config", "pack.json", "--no-source-maps", "--output", tarball],
    cwd: folder,
  }).spawn().status;
  Deno.exitCode = code;
} finally {
  await Deno.remove(folder, { recursive: true });
}
