import assert from "node:assert/strict";
import { COMMON_FLAGS } from "../../lib/operations/cli/parse.ts";
import { COMMANDS } from "../../lib/operations/cli/table.ts";
import { ROOT } from "../support/child_process.ts";
import { captures, PAGES, withoutCodeBlocks } from "./pages.ts";

const GROUPS = new Set(COMMANDS.flatMap(({ name }) => name.match(/^\w+(?= )/) ?? []));
const FIRST_WORDS = new Set(COMMANDS.map(({ name }) => name.split(" ")[0]));

/** What follows the program's name, and code spans such as `users invite EMAIL` that omit it. */
function commandsIn(text: string) {
  const spans = captures(withoutCodeBlocks(text), /`([^`]+)`/g)
    .map((span) => span.replace(/\s+/g, " "));
  const code = [...captures(text, /```sh\n(.*?)```/gs), ...spans].join("\n");
  return [
    ...captures(code, /(?<![\w/])mcp-edge-gateway ([a-z][^\n#|>)]*)/g),
    ...spans.filter((span) => span.includes(" ") && FIRST_WORDS.has(span.split(" ")[0])),
  ].map((line) => line.trim());
}

async function isValid(line: string) {
  if (line === "start" || GROUPS.has(line)) return true;
  const row = COMMANDS.find(({ name }) => `${line} `.startsWith(`${name} `));
  const flags = captures(line, / --([\w-]+)/g);
  if (row === undefined || flags.length === 0) return row !== undefined;
  const known = { ...(await row.load()).command.flags, ...COMMON_FLAGS };
  return flags.every((flag) => flag in known);
}

async function wrongCommandsIn(text: string) {
  const lines = commandsIn(text);
  const valid = await Promise.all(lines.map(isValid));
  return lines.filter((_, index) => !valid[index]);
}

Deno.test("the commands and flags that pages show exist", async () => {
  for (const [path, text] of PAGES) assert.deepEqual(await wrongCommandsIn(text), [], path);
});

Deno.test("a wrong command or flag would be found", async () => {
  const text = "```sh\nmcp-edge-gateway kyes list\nmcp-edge-gateway keys list --json\n```\n" +
    "Run `users\n  banish EMAIL`, `mcp-edge-gateway check --hard` or `check --strict`.";
  assert.deepEqual(await wrongCommandsIn(text), [
    "kyes list",
    "check --hard",
    "users banish EMAIL",
  ]);
});

Deno.test("the tasks that pages show exist", () => {
  const { tasks } = JSON.parse(Deno.readTextFileSync(`${ROOT}deno.json`));
  const shown = captures([...PAGES.values()].join("\n"), /deno\s+task\s+(\w+)/g);
  assert.ok(shown.includes("bench"));
  assert.deepEqual(shown.filter((task) => !(task in tasks)), []);
});

Deno.test("only the page on installing shows a clone's form of the command", () => {
  const showing = [...PAGES].filter(([path, text]) =>
    path.startsWith("docs/") && /deno\s+task\s+(cli|start|deploy)\b/.test(text)
  );
  assert.deepEqual(showing.map(([path]) => path), ["docs/start/install.md"]);
});
