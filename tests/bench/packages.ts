import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/child_process.ts";
import type { Rig } from "./rig.ts";

/** Installs programs that run on Node into a folder under `.cache`, once, and gives its path. */
export async function installPackages(
  rig: Rig,
  name: string,
  dependencies: Record<string, string>,
): Promise<string> {
  const folder = join(ROOT, ".cache", name);
  const manifest = JSON.stringify({ private: true, dependencies });
  const installed = join(folder, "installed.json");
  if (existsSync(installed) && await Deno.readTextFile(installed) === manifest) return folder;
  console.error(`Installing ${Object.keys(dependencies).join(", ")} into ${folder}`);
  await Deno.mkdir(folder, { recursive: true });
  await Deno.writeTextFile(join(folder, "package.json"), manifest);
  const npm = rig.spawn("npm", ["install", "--ignore-scripts", "--no-audit", "--no-fund"], {
    cwd: folder,
    env: Deno.env.toObject(),
  });
  if (!(await npm.status).success) throw new Error(`npm install failed:\n${npm.errors()}`);
  await Deno.writeTextFile(installed, manifest);
  return folder;
}
