import { type LocalOptions, startLocalGateway } from "./mcp.ts";
import { type Script, startScriptedBackend } from "./scripted_backend.ts";

type Entry = Partial<Script> & { config?: Record<string, unknown> };

/** A gateway with no sign-in before named, scripted backends. `config` is laid over an entry. */
export async function startScriptedRelay(
  entries: Record<string, Entry>,
  { limits, ...options }: LocalOptions & { limits?: Record<string, number> } = {},
) {
  await using stack = new AsyncDisposableStack();
  const named = Object.entries(entries).map(([name, { config, ...script }]) => {
    const backend = stack.use(startScriptedBackend(script));
    return { name, backend, entry: backend.config(config) };
  });
  const mcpServers = Object.fromEntries(named.map(({ name, entry }) => [name, entry]));
  const gateway = stack.use(await startLocalGateway({ mcpServers, limits }, options));
  const resources = stack.move();
  return {
    gateway,
    clock: gateway.clock,
    backends: Object.fromEntries(named.map(({ name, backend }) => [name, backend])),
    /** Starts another instance on the same KV and clock. */
    async addInstance() {
      const { kv, clock } = gateway;
      return resources.use(
        await startLocalGateway({ mcpServers, limits }, { ...options, kv, clock }),
      );
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
