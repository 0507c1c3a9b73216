import assert from "node:assert/strict";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

/** Each source file, by its path from the root, with its text and the files that it imports. */
export type Graph = ReadonlyMap<string, { text: string; imports: readonly string[] }>;

const NOT_SOURCE = /^(\.|(tests|docs|node_modules|dist)$)/;

async function sourceFiles(root: string): Promise<string[]> {
  const paths: string[] = [];
  for await (const { name, isDirectory } of Deno.readDir(root)) {
    if (NOT_SOURCE.test(name)) continue;
    const inside = isDirectory ? await readdir(join(root, name), { recursive: true }) : [""];
    paths.push(...inside.map((path) => join(name, path)));
  }
  return paths.filter((path) => path.endsWith(".ts")).sort();
}

/** The static, dynamic and type imports of all source under `root`, as Deno resolves them. */
export async function readGraph(root: string): Promise<Graph> {
  const base = pathToFileURL(join(await Deno.realPath(root), "/")).href;
  const paths = await sourceFiles(root);
  // `deno info` takes one module, so this one imports them all.
  const entry = await Deno.makeTempFile({ suffix: ".ts" });
  await using stack = new AsyncDisposableStack();
  stack.defer(() => Deno.remove(entry));
  await Deno.writeTextFile(entry, paths.map((path) => `import "${base}${path}";`).join("\n"));
  const args = ["info", "--json", entry];
  const info = await new Deno.Command(Deno.execPath(), { args, cwd: root }).output();
  assert.ok(info.success, new TextDecoder().decode(info.stderr));
  const { modules } = JSON.parse(new TextDecoder().decode(info.stdout));
  assert.deepEqual(modules.flatMap(({ error }) => error ?? []), []);

  return new Map(paths.map((path) => {
    const { dependencies = [] } = modules.find(({ specifier }) => specifier === base + path);
    const imports = dependencies
      .flatMap(({ code, type }) => [code?.specifier, type?.specifier])
      .filter((url) => url?.startsWith(base) && !url.endsWith(".json"))
      .map((url) => url.slice(base.length));
    const text = Deno.readTextFileSync(join(root, path));
    return [path, { text, imports: [...new Set<string>(imports)] }];
  }));
}
