import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { loadSettings } from "../../../../lib/base/config/mod.ts";
import { tempDir } from "../../../support/temp_dir.ts";
import { assertMistake, ENV, mistakes } from "./settings.ts";

const SAMPLE = `// The team's backends
{
  "mcpServers": { /* one so far */
    "menu": { "url": "https://menu.example.com/mcp", "tools": { "café": { "risk": "READ_ONLY", }, }, },
  },
}
`;
const utf16 = (text: string) => Buffer.from(text, "utf16le");

const SAVED_AS = {
  "UTF-8": Buffer.from(SAMPLE),
  "UTF-8 with a BOM and CRLF": Buffer.from(`\ufeff${SAMPLE.replaceAll("\n", "\r\n")}`),
  "UTF-16LE": utf16(SAMPLE),
  "UTF-16LE with a BOM": utf16(`\ufeff${SAMPLE}`),
  "UTF-16BE": utf16(SAMPLE).swap16(),
  "UTF-16BE with a BOM": utf16(`\ufeff${SAMPLE}`).swap16(),
};
for (const [form, bytes] of Object.entries(SAVED_AS)) {
  Deno.test(`a file with comments and trailing commas loads as ${form}`, async () => {
    await using dir = await tempDir();
    const GATEWAY_CONFIG = `${dir.path}/gateway.jsonc`;
    await Deno.writeFile(GATEWAY_CONFIG, bytes);
    const { config } = await loadSettings({ ...ENV, GATEWAY_CONFIG });
    assert.deepEqual(Object.keys(config.mcpServers.menu.tools), ["café"]);
  });
}

Deno.test("GATEWAY_CONFIG may be the JSON itself", async () => {
  const { config } = await loadSettings({ ...ENV, GATEWAY_CONFIG: SAMPLE });
  assert.deepEqual(Object.keys(config.mcpServers), ["menu"]);
});

const UNREADABLE: [string, string | Uint8Array, RegExp][] = [
  ["a code page", Buffer.from(SAMPLE, "latin1"), /line 4 is neither UTF-8 nor UTF-16/],
  ["nothing", "\n", /is empty/],
  ["a missing comma", '{\r\n  "mcpServers": {}\r\n  "limits": {}\r\n}', /:3:3: .*comma expected/],
  ["curly quotes", "{ “mcpServers”: {} }", /:1:3: .*straight double quotes/],
  ["a no-break space", '{\n\u00a0"mcpServers": {} }', /:2:1: .*special space/],
  ["a Markdown fence", '```json\n{ "mcpServers": {} }\n```', /:1:1: .*Remove the ```/],
  ["a # comment", '# ours\n{ "mcpServers": {} }', /:1:1: .*comment with \/\//],
  ["a key twice", '{ "mcpServers": {}, "mcpServers": {} }', /^mcpServers: appears twice/],
  ["__proto__", '{ "mcpServers": { "__proto__": {} } }', /^mcpServers\.__proto__: /],
  ["an escaped __proto__", '{ "\\u005f_proto__": {} }', /^__proto__: cannot be a key/],
  ["null", "null", /^\(top level\): must be an object/],
];
for (const [fault, content, message] of UNREADABLE) {
  Deno.test(`a file with ${fault} is refused, and the cause is named`, async () => {
    await using dir = await tempDir();
    const GATEWAY_CONFIG = `${dir.path}/gateway.jsonc`;
    await Deno.writeFile(GATEWAY_CONFIG, Buffer.from(content));
    assert.match((await mistakes(undefined, { GATEWAY_CONFIG }))[0], message);
  });
}

Deno.test("a path that leads to no file is named", async () => {
  await using dir = await tempDir();
  await assertMistake(/none\.json: was not found/, undefined, {
    GATEWAY_CONFIG: `${dir.path}/none.json`,
  });
  await assertMistake(/cannot be read/, undefined, { GATEWAY_CONFIG: dir.path });
});
