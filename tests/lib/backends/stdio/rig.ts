import assert from "node:assert/strict";
import { join } from "node:path";
import { createApiKey } from "../../../support/api_key.ts";
import { ROOT } from "../../../support/child_process.ts";
import { connectLegacyClient } from "../../../support/era_clients.ts";
import { startGateway } from "../../../support/gateway.ts";
import { tempDir } from "../../../support/temp_dir.ts";

export const ALL_TOOLS = { "*": { risk: "READ_ONLY" } };
export const PROGRAM = join(import.meta.dirname!, "program.mjs");
export const QUESTION = {
  method: "elicitation/create",
  params: { message: "Sure?", requestedSchema: { type: "object", properties: {} } },
};
export const ANSWER = { action: "accept", content: {} };

/** An entry that runs a file or a package with the Deno that runs the tests. */
export function denoEntry(args: string[], env = {}) {
  const cache = Object.entries(Deno.env.toObject())
    .filter(([name, value]) =>
      value && /^(DENO_DIR$|XDG_CACHE_HOME$|NPM_CONFIG_REGISTRY$)/i.test(name)
    );
  return {
    command: Deno.execPath(),
    args: ["run", "-A", "--cached-only", `--config=${join(ROOT, "deno.json")}`, ...args],
    env: { ...Object.fromEntries(cache), ...env },
  };
}

/** A process that has ended, and that nobody has waited for, is not running. */
export function isRunning(pid: number): boolean {
  const { stdout } = new Deno.Command("ps", { args: ["-o", "stat=", "-p", `${pid}`] }).outputSync();
  return /^\s*[^Z\s]/.test(new TextDecoder().decode(stdout));
}

/** A gateway with `program.mjs` as the backend `p`. */
export async function startStdio({ entry = {}, env = {}, config = {}, gatewayEnv = {} } = {}) {
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(await tempDir()).path;
  const STARTS = join(folder, "starts");
  await Deno.writeTextFile(STARTS, "");
  const p = {
    ...denoEntry([PROGRAM], { STARTS, ...env }),
    cwd: folder,
    tools: ALL_TOOLS,
    ...entry,
  };
  const gateway = stack.use(
    await startGateway({ config: { mcpServers: { p }, ...config }, env: gatewayEnv }),
  );
  const resources = stack.move();
  return {
    gateway,
    entry: p,
    folder,
    starts: () => Deno.readTextFileSync(STARTS).split("\n").filter(Boolean).map(Number),
    async person(name = "ann", connect = connectLegacyClient) {
      const { key } = await createApiKey(gateway, { email: `${name}@example.com` });
      const asked = [];
      const peer = await connect(`${gateway.url}/mcp`, {
        headers: { authorization: `Bearer ${key}` },
        answer: (request) => (asked.push(request), ANSWER),
      });
      resources.use(peer);
      return {
        ...peer,
        key,
        asked,
        tools: async () => (await peer.client.listTools()).tools.map(({ name }) => name),
        /** Gives a tool's value, and throws its failure in whichever form that comes. */
        async run(tool, input = {}, options?) {
          const _meta = { "io.modelcontextprotocol/logLevel": "warning" };
          const result = await peer.call({ name: `p_${tool}`, arguments: input, _meta }, options);
          assert.ok(!result.isError, result.content[0].text);
          return JSON.parse(result.content[0].text);
        },
      };
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
