import { openOperatorServices } from "../../wiring/operator.ts";
import { createApiKey, type KeyOptions } from "./api_key.ts";
import { eventsOf } from "./audited.ts";
import { UNUSED_LOGIN } from "./environment.ts";
import { startGateway } from "./gateway.ts";
import { type ClientOptions, McpClient, messagesOf } from "./mcp.ts";
import { type Script, startScriptedBackend, tool } from "./scripted_backend.ts";

export const ENTRY_POINTS = ["legacy", "modern", "batch", "rest"] as const;

const TOOLS = {
  "*": { risk: "READ_ONLY" },
  write: { risk: "DESTRUCTIVE" },
  paid: {
    risk: "READ_ONLY",
    cost: 5,
    arguments: { quality_tier: { premium: { multiplier: 3, tiers: ["pro"] } } },
  },
};

/** The settings of a backend named `one`, whose `write` changes something and whose `paid` costs 5. */
export function startGovernedBackend(script: Partial<Script> = {}) {
  const tools = ["echo", "write", "paid", "kubectl", "admin.reset"].map((name) => tool(name));
  const backend = startScriptedBackend({ tools, ...script });
  return Object.assign(backend, { mcpServers: { one: backend.config({ tools: TOOLS }) } });
}

/** That backend behind a public gateway, at the start of a minute. Callers hold API keys. */
export async function startGoverned(config = {}, { script = {}, ...options } = {}) {
  await using stack = new AsyncDisposableStack();
  const backend = stack.use(startGovernedBackend(script));
  const settings = { mcpServers: backend.mcpServers, ...config };
  const gateway = stack.use(
    await startGateway({
      access: false,
      ...options,
      config: {
        ...options.access ? {} : { login: { unused: UNUSED_LOGIN } },
        ...settings,
      },
    }),
  );
  const { env, kv, clock } = gateway;
  const operator = { login: { unused: UNUSED_LOGIN }, ...settings };
  const core = await openOperatorServices({
    env,
    kv,
    clock,
    config: operator,
    stdout() {},
    stderr() {},
  });
  stack.defer(() => core.close());
  clock.startMinute();
  const resources = stack.move();
  return {
    backend,
    gateway,
    clock,
    /** The services of another instance, for what an operator would do. */
    core,
    /** A caller with a new key. `tenant` is the id of their own tenant. */
    async caller(key: KeyOptions = {}, options: ClientOptions = {}) {
      const { key: token, owner } = await createApiKey(gateway, key);
      return Object.assign(new McpClient(gateway, { ...options, token }), { token, tenant: owner });
    },
    events: (action = "tools/call") => eventsOf(gateway, action),
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}

/** Calls a tool through one entry point. `refusal` is the gateway's name for what it refused. */
export async function callThrough(entryPoint, { url }, token, name, args = {}, headers = {}) {
  const params = { name, arguments: args };
  if (entryPoint === "rest") {
    const response = await fetch(`${url}/api/tools/${encodeURIComponent(name)}`, {
      method: "POST",
      headers: {
        "content-type": "application/json",
        ...token && { authorization: `Bearer ${token}` },
        ...headers,
      },
      body: JSON.stringify(args),
    });
    const body = await response.json();
    const { status, ok } = response;
    return { status, headers: response.headers, refusal: body.error, ok, body };
  }
  const client = new McpClient({ url }, {
    token,
    headers,
    ...entryPoint === "batch" ? { version: "2025-03-26" } : { era: entryPoint },
  });
  const response =
    await (entryPoint === "batch"
      ? client.fetch("POST", [{ jsonrpc: "2.0", id: 1, method: "tools/call", params }])
      : client.send("tools/call", params));
  const { result, error } = (await Array.fromAsync(messagesOf(response))).pop();
  const { status } = response;
  const refusal = error && (error.data?.error ?? error.code);
  return { status, headers: response.headers, refusal, ok: !error, body: result ?? error };
}
