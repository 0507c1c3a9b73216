import assert from "node:assert/strict";
import { z } from "zod";
import { isObject } from "../../lib/base/json.ts";
import { parseDocument } from "../../lib/base/config/jsonc.ts";
import { limitsSchema } from "../../lib/base/config/limits_schema.ts";
import { loadSettings } from "../../lib/base/config/mod.ts";
import { ConfigError, type Problem } from "../../lib/base/config/problems.ts";
import { configSchema } from "../../lib/base/config/schema.ts";
import { ENV, MINIMAL } from "../lib/base/config/settings.ts";
import { PAGES, withoutCodeBlocks } from "./pages.ts";

/** The keys of `limits` that the OAuth reference documents, beside the tokens. */
const TOKEN_LIFETIMES = new Set([
  "codeSeconds",
  "accessTokenSeconds",
  "refreshTokenSeconds",
  "refreshGraceSeconds",
  "grantSeconds",
]);

function dummyFor(variable: string) {
  if (/URL|ISSUER/.test(variable)) return "https://example.com";
  return (/WEBHOOK/.test(variable) ? "whsec_" : "") + "dummy".repeat(8);
}

/** An example is a whole configuration, or some of its top-level keys with or without braces. */
async function loadExample(example: string) {
  const problems: Problem[] = [];
  const hasBraces = /^(\s|\/\/.*\n)*\{/.test(example);
  const fragment = parseDocument(hasBraces ? example : `{${example}}`, "example", problems);
  if (problems.length > 0) throw new ConfigError(problems);
  const dummies = [...example.matchAll(/env:(\w+)/g)].map((
    [, name],
  ) => [name, dummyFor(name)]);
  await loadSettings({ ...Object.fromEntries(dummies), ...ENV }, { ...MINIMAL, ...fragment! });
}

const examples = [...PAGES].flatMap(([path, text]) =>
  [...text.matchAll(/```jsonc\n(.*?)```/gs)].map((match) => ({
    place: `${path}:${text.slice(0, match.index).split("\n").length}`,
    example: match[1],
  }))
);
for (const { place, example } of examples) {
  Deno.test(`the example at ${place} loads`, () => loadExample(example));
}

Deno.test("examples are found, and a wrong one would fail", async () => {
  assert.ok(examples.some(({ place }) => place.startsWith("README.md")));
  await assert.rejects(loadExample('"limits": { "size": 1 }\n'), /limits\.size/);
});

function keysOf(schema: unknown): string[] {
  if (Array.isArray(schema)) return schema.flatMap(keysOf);
  if (!isObject(schema)) return [];
  return [...Object.keys(schema.properties ?? {}), ...Object.values(schema).flatMap(keysOf)];
}

Deno.test("every key of the schema is named in the configuration reference", () => {
  const prose = withoutCodeBlocks(PAGES.get("docs/reference/configuration.md")!);
  const named = new Set(prose.match(/`[^`]+`/g)!.flatMap((code) => code.match(/[\w$]+/g) ?? []));
  // A preprocessed setting shows its keys on one side only.
  const keys = new Set(
    (["input", "output"] as const)
      .flatMap((io) => keysOf(z.toJSONSchema(configSchema, { io, unrepresentable: "any" }))),
  );
  for (const nested of ["localOnly", "requestId", "groupsClaim"]) assert.ok(keys.has(nested));
  assert.deepEqual([...keys.difference(named).difference(TOKEN_LIFETIMES)], []);
});

Deno.test("each limit is documented with its default, on exactly one page", () => {
  for (const [key, value] of Object.entries(limitsSchema.parse({}))) {
    const row = new RegExp(`^\\| \`${key}\` +\\| ${value} `, "m");
    assert.deepEqual(
      [...PAGES.keys()].filter((path) => row.test(PAGES.get(path)!)),
      [`docs/reference/${TOKEN_LIFETIMES.has(key) ? "oauth" : "configuration"}.md`],
      `${key} is ${value}`,
    );
  }
});
