import { Buffer } from "node:buffer";
import { Webhook } from "standardwebhooks";
import { createApiKey } from "./api_key.ts";
import { UNUSED_LOGIN } from "./environment.ts";
import { startGateway } from "./gateway.ts";
import { connect, McpClient, messagesOf, startLocalGateway } from "./mcp.ts";
import { type Script, startScriptedBackend, tool } from "./scripted_backend.ts";

export const HOOK_SECRET = `whsec_${
  Buffer.from("a secret for the tests' hook").toString("base64")
}`;

/** A hook on loopback. `decide` gives its answer, or a whole `Response`. */
export function startHook(decide) {
  const received = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const body = await request.text();
    const message = JSON.parse(body);
    // The library judges the timestamp by the real clock, and a test's may differ.
    const sentAt = new Date(1000 * Number(request.headers.get("webhook-timestamp")));
    const signature = new Webhook(HOOK_SECRET).sign(
      request.headers.get("webhook-id"),
      sentAt,
      body,
    );
    if (signature !== request.headers.get("webhook-signature")) {
      return new Response(null, { status: 401 });
    }
    received.push(message);
    const answer = await decide(message);
    return answer instanceof Response ? answer : Response.json(answer);
  });
  const settings = { url: `http://127.0.0.1:${server.addr.port}/`, secret: HOOK_SECRET };
  return { received, settings, [Symbol.asyncDispose]: () => server.shutdown() };
}

/** No allow rule limits the local listener. So this is the public one, behind a proxy that adds a key. */
async function startKeyedGateway(config) {
  await using stack = new AsyncDisposableStack();
  const settings = { login: { unused: UNUSED_LOGIN }, defaultTier: "enterprise", ...config };
  const gateway = stack.use(await startGateway({ access: false, config: settings }));
  const { key } = await createApiKey(gateway);
  const proxy = stack.use(
    Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
      const headers = [...request.headers, ["x-api-key", key]];
      const body = request.body && await request.bytes();
      return gateway.fetch(new URL(request.url).pathname, {
        method: request.method,
        headers,
        body,
      });
    }),
  );
  const resources = stack.move();
  const url = `http://127.0.0.1:${proxy.addr.port}`;
  const { clock, stdout, stderr } = gateway;
  return { url, clock, stdout, stderr, [Symbol.asyncDispose]: () => resources.disposeAsync() };
}

/** The backend `one`, with a tool, a prompt and a resource, behind `/mcp` and two named endpoints. */
export async function startGuarded(
  config,
  { tools, ...script }: Partial<Script> = {},
  { backend: backendConfig = {}, ...options } = {},
) {
  await using stack = new AsyncDisposableStack();
  const backend = stack.use(startScriptedBackend({
    capabilities: {
      tools: { listChanged: true },
      prompts: {},
      resources: { subscribe: true },
      completions: {},
      logging: {},
    },
    tools: tools ?? [tool("echo"), tool("other")],
    prompts: [{ name: "greet" }],
    resources: [{ uri: "file:///a", name: "a" }],
    ...script,
  }));
  const gateway = stack.use(
    await (config.access ? startKeyedGateway : startLocalGateway)({
      mcpServers: { one: backend.config(backendConfig) },
      endpoints: {
        search: { tools: ["*"], search: true },
        renamed: { overrides: { "one.echo": { name: "say" } } },
      },
      ...config,
    }, options),
  );
  const resources = stack.move();
  return {
    backend,
    gateway,
    connect: (options?) => connect(gateway, options),
    events: () =>
      gateway.stdout.map((line) => JSON.parse(line)).filter(({ type, tenant }) =>
        type === "audit" && tenant
      ),
    /** All that the gateway has written, and all that the backend has received. */
    written: () => [...gateway.stdout, ...gateway.stderr].join("\n"),
    forwarded: () => backend.requests.map(({ text, headers }) => text + [...headers]).join("\n"),
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}

async function viaMcp(client: McpClient, method: string, params: object) {
  const { result, error, messages } = await client.request(method, params);
  return { refusal: error?.data?.error, received: JSON.stringify([messages, result, error]) };
}

/**
 * Each way to reach a backend. It sends `value` as the argument `text`, and gives the name of the
 * gateway's refusal, if any, and all that the client received. `calls` marks those that call `echo`.
 */
export const ENTRY_POINTS = {
  ...Object.fromEntries(["legacy", "modern"].flatMap((era) => {
    const entry = (method: string, paramsOf, path = "") => ({
      method,
      calls: method === "tools/call",
      send(gateway, value) {
        const client = Object.assign(new McpClient(gateway, { era }), {
          url: `${gateway.url}/mcp${path}`,
        });
        return viaMcp(client, method, paramsOf(value));
      },
    });
    const echo = (text) => ({ name: "one_echo", arguments: { text } });
    return [
      [`${era} call`, entry("tools/call", echo)],
      [
        `${era} search`,
        entry("tools/call", (text) => ({ name: "call_tool", arguments: echo(text) }), "/search"),
      ],
      [
        `${era} renamed`,
        entry("tools/call", (text) => ({ ...echo(text), name: "say" }), "/renamed"),
      ],
      [
        `${era} prompt`,
        entry("prompts/get", (text) => ({ name: "one_greet", arguments: { text } })),
      ],
      [
        `${era} resource`,
        entry("resources/read", (text) => ({ uri: "file:///a", _meta: { text } })),
      ],
      [
        `${era} completion`,
        entry("completion/complete", (value) => ({
          ref: { type: "ref/prompt", name: "one_greet" },
          argument: { name: "text", value },
        })),
      ],
    ];
  })),
  batch: {
    method: "tools/call",
    calls: true,
    async send(gateway, text) {
      const params = { name: "one_echo", arguments: { text } };
      const response = await new McpClient(gateway, { version: "2025-03-26" })
        .fetch("POST", [{ jsonrpc: "2.0", id: 1, method: "tools/call", params }]);
      const messages = await Array.fromAsync(messagesOf(response));
      return { refusal: messages.at(-1).error?.data?.error, received: JSON.stringify(messages) };
    },
  },
  rest: {
    method: "tools/call",
    calls: true,
    async send(gateway, text) {
      const response = await fetch(`${gateway.url}/api/tools/one_echo`, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ text }),
      });
      const received = await response.text();
      return { refusal: JSON.parse(received).error, received };
    },
  },
};
