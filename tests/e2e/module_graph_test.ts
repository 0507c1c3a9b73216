import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { ROOT } from "../support/child_process.ts";

const DEMO_ONLY = /^(examples|scripts|tests)\/|oidc-provider|server-everything|playwright/;

/** What an entry point can load, through `import()` too, that is only for the demo or for tests. */
async function demoModulesOf(entry: string) {
  const args = ["info", "--json", entry];
  const info = await new Deno.Command(Deno.execPath(), { args, cwd: ROOT }).output();
  assert.ok(info.success, new TextDecoder().decode(info.stderr));
  const { modules } = JSON.parse(new TextDecoder().decode(info.stdout));
  assert.deepEqual(modules.filter(({ error }) => error), []);
  return modules
    .map(({ specifier }) => specifier.replace(pathToFileURL(ROOT).href, ""))
    .filter((specifier) => DEMO_ONLY.test(specifier));
}

Deno.test("nothing of the demo can be reached through main.ts", async () => {
  assert.deepEqual(await demoModulesOf("main.ts"), []);
});

Deno.test("the same search finds the demo behind the dev task's import()", async () => {
  assert.ok((await demoModulesOf("scripts/dev.ts")).includes("examples/demo/access_stand_in.ts"));
});
