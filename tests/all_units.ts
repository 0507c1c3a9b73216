// Deno gives each test file an isolate of its own, and loading the gateway anew in over a hundred of
// them takes longer than their tests. So `deno task test` runs them from here, in one.
import { readdirSync } from "node:fs";

const RUN_BY_THEMSELVES = /^(e2e|bad_input)\//;

const paths = readdirSync(import.meta.dirname!, { recursive: true, encoding: "utf8" })
  .map((path) => path.replaceAll("\\", "/"))
  .filter((path) => path.endsWith("_test.ts") && !RUN_BY_THEMSELVES.test(path));
for (const path of paths.sort()) await import(`./${path}`);
