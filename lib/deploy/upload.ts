import { dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import manifest from "../../deno.json" with { type: "json" };

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
/** TypeScript in a checkout, JavaScript in the package. */
const EXTENSION = extname(import.meta.url);
const SOURCES = [
  `main${EXTENSION}`,
  `serve${EXTENSION}`,
  `gateway${EXTENSION}`,
  `backend${EXTENSION}`,
];
const FOLDERS = ["lib", "routes", "wiring"];

export const ENTRYPOINT = `main${EXTENSION}`;

/**
 * Fills a folder with what the app runs, and nothing else: no `.env`, no database, no tests. It may
 * be called again, which undoes what `deno deploy` does to `deno.json` after every command.
 */
export async function stageUpload(
  folder: string,
  { org, app, document }: { org: string; app: string; document: unknown },
): Promise<void> {
  const imported = new Set<string>();
  for (const path of [...SOURCES, ...(await Promise.all(FOLDERS.map(modulesIn))).flat()]) {
    const text = await Deno.readTextFile(join(ROOT, path));
    for (const [, name] of text.matchAll(/\b(?:from|import)\s*\(?"((?:@[^"/]+\/)?[^"/]+)/g)) {
      imported.add(name);
    }
    await Deno.mkdir(dirname(join(folder, path)), { recursive: true });
    await Deno.writeTextFile(join(folder, path), text);
  }
  await Deno.copyFile(join(ROOT, "deno.lock"), join(folder, "deno.lock"));
  await writeJson(join(folder, "gateway.json"), document);
  await writeJson(join(folder, "deno.json"), {
    version: manifest.version,
    unstable: manifest.unstable,
    nodeModulesDir: manifest.nodeModulesDir,
    // Deploy installs all that is listed, and the whole list has the tests' packages too.
    imports: Object.fromEntries(
      Object.entries(manifest.imports).filter(([name]) => imported.has(name)),
    ),
    deploy: {
      org,
      app,
      install: "deno install",
      runtime: { type: "dynamic", entrypoint: ENTRYPOINT },
    },
  });
}

async function modulesIn(folder: string): Promise<string[]> {
  const paths: string[] = [];
  for await (const { name, isDirectory } of Deno.readDir(join(ROOT, folder))) {
    if (name.startsWith(".")) continue;
    if (isDirectory) paths.push(...await modulesIn(join(folder, name)));
    else if (name.endsWith(EXTENSION)) paths.push(join(folder, name));
  }
  return paths;
}

function writeJson(path: string, value: unknown): Promise<void> {
  return Deno.writeTextFile(path, JSON.stringify(value, null, 2) + "\n");
}
