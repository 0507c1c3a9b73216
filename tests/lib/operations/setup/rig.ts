import assert from "node:assert/strict";
import { parseEnv } from "node:util";
import { dirname } from "node:path";
import { loadSettings } from "../../../../lib/base/config/mod.ts";
import { UsageError } from "../../../../lib/operations/cli/command.ts";
import { cli } from "../../../support/cli.ts";
import { tempDir } from "../../../support/temp_dir.ts";

/** An empty folder, and the means to run `init` on it and to read what that wrote. */
export async function startFolder() {
  const dir = await tempDir();
  const read = (name: string) => Deno.readTextFile(`${dir.path}/${name}`);
  const env = async () => ({
    ...parseEnv(await read(".env")),
    GATEWAY_CONFIG: `${dir.path}/gateway.jsonc`,
  });
  return {
    ...dir,
    read,
    env,
    names: async () => (await Array.fromAsync(Deno.readDir(dir.path), (one) => one.name)).sort(),
    config: async (more = {}) => (await loadSettings({ ...await env(), ...more })).config,
    init: (args: string[] = [], options = {}) => cli(options, ["init", "--dir", dir.path, ...args]),
    /** Writes a client's file, and gives its path. */
    async clientFile(content: object | string | Uint8Array, name = "client.json") {
      const text = typeof content === "string" ? content : JSON.stringify(content);
      const bytes = content instanceof Uint8Array ? content : new TextEncoder().encode(text);
      await Deno.mkdir(dirname(`${dir.path}/${name}`), { recursive: true });
      await Deno.writeFile(`${dir.path}/${name}`, bytes);
      return `${dir.path}/${name}`;
    },
  };
}

/** Answers each question in turn, after checking that it is the one expected. */
export function answering(script: [RegExp, string, "secret"?][]) {
  const answer = (kind?: string) => (question: string) => {
    if (script.length === 0) throw new UsageError("Cancelled");
    const [expected, text, wanted] = script.shift()!;
    assert.match(question, expected);
    assert.equal(kind, wanted);
    return Promise.resolve(text);
  };
  return { ask: answer(), askSecret: answer("secret") };
}
