import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { ROOT } from "../support/child_process.ts";

const DEMO_ONLY = /^(examples|scripts|tests)\/|oidc-provider|server-everything|playwright/;

const NOT_FOR_A_CALL = [
  /^npm:\/?jose@[\d.]+$/,
  /^npm:\/?(oauth4webapi|jsonc-parser|@node-saml|minisearch|diff|@opentelemetry)\b/,
  /^routes\/(pages|account|admin|approvals|connections|saml)\//,
  /^routes\/oauth\/(authorize|token|register)\.ts/,
  /^lib\/identity\/login\/(oidc\.ts|google\.ts|github\/|saml\/|password\/)/,
  /^lib\/(identity\/issuers|backends\/credentials\/personal|pipeline\/search)\//,
  /^lib\/audit\/webhook/,
  /^npm:\/?@bufbuild\/cel/,
];

const shortened = (specifier: string) => specifier.replace(pathToFileURL(ROOT).href, "");

async function graphOf(entry: string) {
  const args = ["info", "--json", entry];
  const info = await new Deno.Command(Deno.execPath(), { args, cwd: ROOT }).output();
  assert.ok(info.success, new TextDecoder().decode(info.stderr));
  const { modules } = JSON.parse(new TextDecoder().decode(info.stdout));
  assert.deepEqual(modules.filter(({ error }) => error), []);
  return modules;
}

/** What an entry point can load, through `import()` too, that is only for the demo or for tests. */
async function demoModulesOf(entry: string) {
  return (await graphOf(entry)).map(({ specifier }) => shortened(specifier))
    .filter((specifier) => DEMO_ONLY.test(specifier));
}

Deno.test("main.ts loads a call's way at the start, and the rest only by import()", async () => {
  const modules = await graphOf("main.ts");
  function reachedBy(follows: (dependency) => boolean): string[] {
    const reached = new Set(["main.ts"]);
    for (const path of reached) {
      const module = modules.find(({ specifier }) => shortened(specifier) === path);
      for (const one of module?.dependencies ?? []) {
        if (one.code && follows(one)) reached.add(shortened(one.code.specifier));
      }
    }
    return [...reached];
  }
  const [atStart, ever] = [reachedBy(({ isDynamic }) => !isDynamic), reachedBy(() => true)];
  for (const pattern of NOT_FOR_A_CALL) {
    assert.deepEqual(atStart.filter((path) => pattern.test(path)), []);
    assert.ok(ever.some((path) => pattern.test(path)), `${pattern} matches nothing`);
  }
  for (
    const path of [
      "routes/mcp/post.ts",
      "lib/pipeline/dispatcher.ts",
      "lib/backends/transport/http_channel.ts",
    ]
  ) {
    assert.ok(atStart.includes(path), path);
  }
});

Deno.test("nothing of the demo can be reached through main.ts", async () => {
  assert.deepEqual(await demoModulesOf("main.ts"), []);
});

Deno.test("the same search finds the demo behind the dev task's import()", async () => {
  assert.ok((await demoModulesOf("scripts/dev.ts")).includes("examples/demo/access_stand_in.ts"));
});
