import { createGateway } from "../../gateway.ts";
import { personHolder } from "../../lib/identity/api_keys/holder.ts";
import { openOperatorServices } from "../../wiring/operator.ts";
import { cli } from "./cli.ts";
import { TestClock } from "./clock.ts";
import { OPERATOR } from "./core.ts";
import { UNUSED_LOGIN } from "./environment.ts";
import { connect } from "./mcp.ts";

export const BY_OPERATOR = { actor: OPERATOR, as: "operator" } as const;
export const READ_ONLY = { "*": { risk: "READ_ONLY" } };
const ENV = { GATEWAY_URL: "http://127.0.0.1:8000", GATEWAY_KEY: "11".repeat(32) };

/** One database, on which a test starts gateways and commands with files of its choice. */
export async function openDeployment(settings, env = {}) {
  const stack = new AsyncDisposableStack();
  const kv = stack.use(await Deno.openKv(":memory:"));
  const folder = await Deno.makeTempDir();
  stack.defer(() => Deno.remove(folder, { recursive: true }));
  const clock = new TestClock();
  const file = { login: { unused: UNUSED_LOGIN }, defaultTier: "enterprise", ...settings };
  const host = { kv, clock, env: { ...ENV, ...env }, config: file };
  const events = [];
  const stdout = (line) => events.push(JSON.parse(line));
  const core = await openOperatorServices({ ...host, stdout, stderr() {} });
  stack.defer(core.close);
  const revisions = await core.revisions();
  const { secret: token } = await core.apiKeys.create(personHolder("a@example.com"), OPERATOR);

  return {
    file,
    host,
    core,
    clock,
    events,
    revisions,
    token,
    /** Starts an instance. `changes` are laid over the file. */
    async start(changes = {}, options = {}) {
      const log = [];
      const gateway = await createGateway({
        ...host,
        config: { ...file, ...changes },
        stdout,
        stderr: (line) => log.push(line),
        ...options,
        env: { ...host.env, ...options.env },
      });
      const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, gateway.fetch);
      stack.defer(async () => {
        gateway.drain();
        await server.shutdown();
        await gateway.close();
      });
      const url = `http://127.0.0.1:${server.addr.port}`;
      const client = (options = {}) => connect({ url }, { token, ...options });
      return { url, log, client, tools: async () => (await client()).toolNames() };
    },
    /** Lays `changes` over the revision in force, and lets five seconds pass. */
    async apply(changes, author = BY_OPERATOR) {
      const { number, document } = await revisions.current();
      const text = JSON.stringify({ ...document, ...changes });
      const applied = await revisions.apply(text, number, author);
      clock.advance(5000);
      return applied;
    },
    async write(content) {
      const path = `${folder}/${crypto.randomUUID()}.jsonc`;
      const text = typeof content === "string" ? content : JSON.stringify({ ...file, ...content });
      await Deno.writeTextFile(path, text);
      return path;
    },
    cli: (args, options = {}) => cli({ ...host, ...options }, args),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}
