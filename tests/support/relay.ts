import { startGateway } from "./gateway.ts";
import { type ClientOptions, connect } from "./mcp.ts";
import { signIn } from "./oauth_client.ts";
import { type Script, startScriptedBackend } from "./scripted_backend.ts";
import { startScriptedRelay } from "./scripted_relay.ts";

/** A scripted backend named `one` behind the `local` listener. `another()` adds an instance. */
export async function startRelay(script: Partial<Script> = {}, { limits, tools, kv } = {}) {
  const one = { ...script, config: tools && { tools } };
  const relay = await startScriptedRelay({ one }, { limits, kv });
  return {
    ...relay,
    backend: relay.backends.one,
    connect: (options?: ClientOptions) => connect(relay.gateway, options),
    another: relay.addInstance,
  };
}

/** The same behind the public listener. `connect` signs in, unless it is given a token. */
export async function startPublicRelay(script: Partial<Script> = {}, { tools, kv, ...rest } = {}) {
  await using stack = new AsyncDisposableStack();
  const backend = stack.use(startScriptedBackend(script));
  const config = { mcpServers: { one: backend.config(tools && { tools }) }, ...rest };
  const gateway = stack.use(await startGateway({ config, kv }));
  const resources = stack.move();
  return {
    backend,
    gateway,
    clock: gateway.clock,
    async connect({ account, ...options }: ClientOptions & { account?: string } = {}) {
      const token = options.token ?? (await signIn(gateway, account)).access_token;
      return await connect(gateway, { ...options, token });
    },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}

/** A response's status, headers and JSON-RPC error, if it has one. */
export async function refusalOf(sending: Promise<Response>) {
  const response = await sending;
  const { id, error } = JSON.parse(await response.text() || "{}");
  return { status: response.status, headers: response.headers, id, ...error };
}

/** A database in memory that counts its operations, and fails them while `isDown`. */
export async function openWatchedKv() {
  const real = await Deno.openKv(":memory:");
  const watched = { isDown: false, operations: 0, [Symbol.dispose]: () => real.close() };
  const kv = Object.fromEntries(
    ["get", "getMany", "list", "set", "delete", "atomic"].map((name) => [name, (...args) => {
      watched.operations++;
      if (watched.isDown) throw new Error("The database is down");
      return real[name](...args);
    }]),
  );
  return Object.assign(watched, { kv });
}
