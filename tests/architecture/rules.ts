import type { Graph } from "./graph.ts";

/** The drawing in docs/explanation/architecture.md, from the top. A file is in the first layer that fits. */
const LAYERS = [
  /^tests\//,
  /^scripts\//,
  /^examples\//,
  /^(main|cli|backend)\.ts$/,
  /^serve\.ts$/,
  /^gateway\.ts$/,
  /^wiring\//,
  /^routes\//,
  /^lib\/operations\//,
  /^lib\/pipeline\//,
  /^lib\/backends\//,
  /^lib\/governance\//,
  /^lib\/identity\//,
  /^lib\/audit\//,
  /^lib\/mcp\//,
  /^lib\/base\//,
];

/**
 * Other code may hold a database and close it. It is always called `kv` there, which is what lets
 * a search of the text find an operation on it.
 */
const KV_USES = [
  /\bDeno\.(openKv|Kv\w+|Atomic\w+)/,
  /(?<!\bkv\??: )Deno\.Kv\b/,
  /\bkv[!?]?\.(?!close\()\w+\(/,
  /\.(atomic|getMany|listenQueue)\(/,
];

function layerOf(path: string): number {
  return LAYERS.findIndex((layer) => layer.test(path));
}

/** The folder directly inside an area, such as `lib/identity/oauth/`. */
function folderOf(path: string): string | undefined {
  return /^lib\/\w+\/\w+\//.exec(path)?.[0];
}

/** At least one cycle from each group of nodes that reach one another, written as a path. */
function cyclesIn(edges: readonly (readonly [string, string])[]): string[] {
  const leaving = Map.groupBy(edges, ([from]) => from);
  const cycles = new Set<string>();
  const done = new Set<string>();
  function visit(node: string, path: string[]): void {
    if (path.includes(node)) cycles.add([...path.slice(path.indexOf(node)), node].join(" → "));
    else if (!done.has(node)) {
      for (const [, next] of leaving.get(node) ?? []) visit(next, [...path, node]);
      done.add(node);
    }
  }
  for (const node of leaving.keys()) visit(node, []);
  return [...cycles];
}

/** Every way in which the source departs from docs/explanation/architecture.md. */
export function violationsIn(graph: Graph): string[] {
  const edges = [...graph].flatMap(([from, { imports }]) =>
    imports.map((to) => [from, to] as const)
  );
  const folderEdges = edges.flatMap((edge) => {
    const [from, to] = edge.map(folderOf);
    return from && to && from !== to ? [[from, to] as const] : [];
  });
  const found: string[] = [];
  for (const [path, { text }] of graph) {
    if (layerOf(path) < 0) found.push(`${path} is in no layer`);
    if (/\bimport\((?!\s*"[^"]+"\s*[,)]|\))/.test(text)) found.push(`${path} computes an import`);
    if (!path.startsWith("lib/base/store/") && KV_USES.some((use) => use.test(text))) {
      found.push(`${path} operates on KV`);
    }
  }
  for (const [from, to] of edges) {
    if (from === "backend.ts") found.push(`${from} must stand alone, but imports ${to}`);
    else if (layerOf(to) < layerOf(from)) found.push(`${from} imports upward: ${to}`);
  }
  return [
    ...found,
    ...cyclesIn(edges).map((cycle) => `files in a cycle: ${cycle}`),
    ...cyclesIn(folderEdges).map((cycle) => `folders in a cycle: ${cycle}`),
  ];
}
