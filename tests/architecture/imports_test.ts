import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { ROOT } from "../support/child_process.ts";
import { tempDir } from "../support/temp_dir.ts";
import { readGraph } from "./graph.ts";
import { violationsIn } from "./rules.ts";

/** What is wrong with a tree of these files. */
async function violationsOf(files: Record<string, string>) {
  await using root = await tempDir();
  for (const [path, text] of Object.entries(files)) {
    await Deno.mkdir(join(root.path, dirname(path)), { recursive: true });
    await Deno.writeTextFile(join(root.path, path), text);
  }
  return violationsIn(await readGraph(root.path));
}

Deno.test("imports point one way, and only lib/base/store operates on KV", async () => {
  const graph = await readGraph(ROOT);
  assert.ok(
    graph.get("lib/operations/cli/table.ts").imports.includes(
      "lib/operations/cli/commands/init.ts",
    ),
  );
  assert.deepEqual(violationsIn(graph), []);
});

Deno.test("an upward import is found, however it is written", async () => {
  const importers = {
    "lib/base/bare.ts": 'import "../../routes/page.ts";',
    "lib/governance/dynamic.ts": 'await import("../../routes/page.ts");',
    "lib/identity/type.ts": 'import type { Page } from "../../routes/page.ts";',
    "lib/mcp/inline_type.ts": 'let page: import("../../routes/page.ts").Page;',
    "lib/pipeline/again.ts": 'export * from "../../routes/page.ts";',
  };
  assert.deepEqual(
    await violationsOf({ ...importers, "routes/page.ts": "export type Page = string;" }),
    Object.keys(importers).map((path) => `${path} imports upward: routes/page.ts`),
  );
});

Deno.test("each step of the drawing may be taken downward, and none upward", () => {
  const steps = [
    ...["tests/a.ts", "scripts/a.ts", "examples/a.ts", "main.ts", "serve.ts", "gateway.ts"],
    ...["wiring/a.ts", "routes/a.ts", "lib/operations/a.ts", "lib/pipeline/a.ts"],
    ...["lib/backends/a.ts", "lib/governance/a.ts", "lib/identity/a.ts", "lib/audit/a.ts"],
    ...["lib/mcp/a.ts", "lib/base/a.ts"],
  ];
  const judge = (from, to) => violationsIn(new Map([[from, { text: "", imports: [to] }]]));
  for (const [index, lower] of steps.slice(1).entries()) {
    assert.deepEqual(judge(steps[index], lower), []);
    assert.deepEqual(judge(lower, steps[index]), [`${lower} imports upward: ${steps[index]}`]);
  }
});

Deno.test("production code that reaches the examples or the tests is found", async () => {
  const found = await violationsOf({
    "main.ts": 'await import("./examples/demo.ts"); import "./tests/clock.ts";',
    "examples/demo.ts": "",
    "tests/clock.ts": "",
  });
  assert.deepEqual(found, [
    "main.ts imports upward: examples/demo.ts",
    "main.ts imports upward: tests/clock.ts",
  ]);
});

Deno.test("a cycle is found between files, and between folders whose files form none", async () => {
  const found = await violationsOf({
    "routes/a.ts": 'import "./b.ts";',
    "routes/b.ts": 'import "./c.ts";',
    "routes/c.ts": 'import type {} from "./a.ts";',
    "lib/identity/oauth/a.ts": 'import "../login/saml/b.ts";',
    "lib/identity/oauth/b.ts": "",
    "lib/identity/login/a.ts": 'import "../oauth/b.ts";',
    "lib/identity/login/saml/b.ts": "",
  });
  assert.deepEqual(found, [
    "files in a cycle: routes/a.ts → routes/b.ts → routes/c.ts → routes/a.ts",
    "folders in a cycle: lib/identity/login/ → lib/identity/oauth/ → lib/identity/login/",
  ]);
});

Deno.test("what would slip past the layers is found", async () => {
  const found = await violationsOf({
    "backend.ts": 'import "./lib/base/clock.ts";',
    "lib/base/clock.ts": 'await import("../../" + name);',
    "lib/ninth_area/a.ts": "",
    "shared/a.ts": "",
  });
  assert.deepEqual(found, [
    "lib/base/clock.ts computes an import",
    "lib/ninth_area/a.ts is in no layer",
    "shared/a.ts is in no layer",
    "backend.ts must stand alone, but imports lib/base/clock.ts",
  ]);
});

Deno.test("an operation on KV is found outside lib/base/store", () => {
  const judge = (path, text) => violationsIn(new Map([[path, { text, imports: [] }]]));
  const uses = ["Deno.openKv()", "this.#kv.get(key)", "kv?.list({})", "db: Deno.Kv", "db.atomic()"];
  for (const use of uses) {
    assert.deepEqual(judge("lib/identity/a.ts", use), ["lib/identity/a.ts operates on KV"], use);
    assert.deepEqual(judge("lib/base/store/a.ts", use), []);
  }
  assert.deepEqual(judge("wiring/a.ts", "(kv: Deno.Kv) => kv.close()"), []);
});
