import { parseEnv } from "node:util";
import { loadSettings } from "../../../../lib/base/config/mod.ts";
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
      await Deno.writeFile(`${dir.path}/${name}`, bytes);
      return `${dir.path}/${name}`;
    },
  };
}
