import { cp } from "node:fs/promises";
import { dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import manifest from "../../../deno.json" with { type: "json" };
import { bundle } from "./bundle.ts";

const ROOT = fileURLToPath(new URL("../../../", import.meta.url));
/** TypeScript in a checkout, JavaScript in the package. */
const EXTENSION = extname(import.meta.url);
const ENTRIES = ["backend", "cli", "gateway", "main", "serve"].map((name) => name + EXTENSION);
const FOLDERS = ["lib", "routes", "wiring"];
const BUNDLE_FOLDER = "bundle";
/** The two imports mean the same, but only the second lets a bundler drop zod's unused languages. */
const ZOD_AS_NAMESPACE = [/^import \{ z \} from/m, "import * as z from"] as const;
const IMPORTED_PACKAGE = /\b(?:from|import)\s*\(?"((?:@[^"/]+\/)?[^"/]+)/g;

export const ENTRYPOINT = `main${EXTENSION}`;
export const INSTALL_COMMAND = "deno install";

/**
 * Copies the production code and the lockfile, and nothing else: no `.env`, no database, no tests.
 * Gives the `deno.json` that belongs with the copy.
 */
export async function copySources(folder: string): Promise<object> {
  const imported = new Set<string>();
  for (const path of [...ENTRIES, ...(await Promise.all(FOLDERS.map(modulesIn))).flat()]) {
    const text = await Deno.readTextFile(join(ROOT, path));
    for (const [, name] of text.matchAll(IMPORTED_PACKAGE)) imported.add(name);
    await Deno.mkdir(dirname(join(folder, path)), { recursive: true });
    await Deno.writeTextFile(join(folder, path), text.replace(...ZOD_AS_NAMESPACE));
  }
  await Deno.copyFile(join(ROOT, "deno.lock"), join(folder, "deno.lock"));
  const { version, unstable, nodeModulesDir } = manifest;
  // `deno install` fetches all that is listed, and the whole list has the tests' packages too.
  const imports = Object.entries(manifest.imports).filter(([name]) => imported.has(name));
  return { version, unstable, nodeModulesDir, imports: Object.fromEntries(imports) };
}

/** As `copySources`, but the folder gets one bundle of the code and its packages, which starts sooner. */
export async function copyBundle(folder: string, deno: string = Deno.execPath()): Promise<object> {
  const sources = await Deno.makeTempDir({ prefix: "gateway-sources-" });
  try {
    await writeJson(join(sources, "deno.json"), await copySources(sources));
    await bundle(deno, { sources, entry: ENTRYPOINT, outdir: BUNDLE_FOLDER });
    await cp(join(sources, BUNDLE_FOLDER), join(folder, BUNDLE_FOLDER), { recursive: true });
  } finally {
    await Deno.remove(sources, { recursive: true });
  }
  await Deno.writeTextFile(join(folder, ENTRYPOINT), `import "./${BUNDLE_FOLDER}/main.js";\n`);
  return { version: manifest.version, unstable: manifest.unstable };
}

/** `deno bundle` is experimental and fetches esbuild, so a release does not depend on it. */
export function copyBundleOrSources(
  folder: string,
  warn: (line: string) => void,
  deno?: string,
): Promise<object> {
  return copyBundle(folder, deno).catch(({ message }: Error) => {
    warn(`"deno bundle" failed, so the sources are uploaded, which start more slowly: ${message}`);
    return copySources(folder);
  });
}

export interface Upload {
  readonly org: string;
  readonly app: string;
  readonly document: unknown;
  /** The files that it names, by their paths in the app. */
  readonly files?: ReadonlyMap<string, string>;
  /** Puts the code in the folder, and gives its `deno.json`. Default: `copySources`. */
  readonly copyCode?: (folder: string) => Promise<object>;
}

/**
 * Fills a folder with the app. Gives a function to call before each upload: `deno deploy` replaces
 * the `deploy` object of `deno.json` after every command, and this puts it back.
 */
export async function stageUpload(
  folder: string,
  { org, app, document, files, copyCode = copySources }: Upload,
): Promise<() => Promise<void>> {
  const base = await copyCode(folder);
  const runtime = { type: "dynamic", entrypoint: ENTRYPOINT };
  const deploy = { org, app, install: INSTALL_COMMAND, runtime };
  const writeManifest = (): Promise<void> =>
    writeJson(join(folder, "deno.json"), { ...base, deploy });
  await writeJson(join(folder, "gateway.json"), document);
  for (const [path, text] of files ?? []) {
    await Deno.mkdir(dirname(join(folder, path)), { recursive: true });
    await Deno.writeTextFile(join(folder, path), text);
  }
  await writeManifest();
  return writeManifest;
}

async function modulesIn(folder: string): Promise<string[]> {
  const paths: string[] = [];
  for await (const { name, isDirectory } of Deno.readDir(join(ROOT, folder))) {
    if (name.startsWith(".") || name.endsWith(".d.ts")) continue;
    if (isDirectory) paths.push(...await modulesIn(join(folder, name)));
    else if (name.endsWith(EXTENSION)) paths.push(join(folder, name));
  }
  return paths;
}

export function writeJson(path: string, value: unknown): Promise<void> {
  return Deno.writeTextFile(path, JSON.stringify(value, null, 2) + "\n");
}
