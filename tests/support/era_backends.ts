import { Server as LegacyServer } from "@modelcontextprotocol/sdk/server/index.js";
import { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import * as v1 from "@modelcontextprotocol/sdk/types.js";
import { createMcpHandler, inputRequired, Server } from "@modelcontextprotocol/server";

// Two servers on the official SDKs that offer the same features, each in one era only.

const INFO = { name: "era-backend", version: "1.0.0" };
const capabilities = {
  tools: { listChanged: true },
  prompts: { listChanged: true },
  resources: { listChanged: true, subscribe: true },
  completions: {},
  logging: {},
};

function said(value) {
  return { content: [{ type: "text", text: JSON.stringify(value) }] };
}

/** What a test can see and change of a backend. */
function createState(name: string) {
  return {
    uri: `test://${name}/page`,
    tools: ["echo", "wait", "ask", "log", "visit"],
    /** Each call of `wait`: it reports progress, and ends when released or cancelled. */
    waiting: [],
    /** How often `ask` has begun. */
    asked: 0,
    hasVisited: false,
  };
}

function sharedHandlers(state) {
  return {
    "tools/list": () => ({
      tools: state.tools.map((name) => ({ name, inputSchema: { type: "object" } })),
    }),
    "prompts/list": () => ({ prompts: [{ name: "greet", arguments: [{ name: "who" }] }] }),
    "prompts/get": ({ params }) => ({
      messages: [{ role: "user", content: { type: "text", text: `Hi ${params.arguments.who}` } }],
    }),
    "resources/list": () => ({ resources: [{ uri: state.uri, name: "page" }] }),
    "resources/templates/list": () => ({ resourceTemplates: [] }),
    "resources/read": ({ params }) => ({ contents: [{ uri: params.uri, text: "A page" }] }),
    "completion/complete": ({ params }) => ({ completion: { values: [params.ref.name] } }),
  };
}

/** The tools that work alike in both eras. */
async function callTool({ name, arguments: input, _meta }, { state, signal, notify, log }) {
  if (name === "log") {
    await log("debug", "a detail");
    await log("error", "a fault");
  }
  if (name === "wait") {
    const { promise, resolve } = Promise.withResolvers();
    state.waiting.push({ signal, release: resolve });
    signal.addEventListener("abort", resolve);
    const params = { progressToken: _meta?.progressToken, progress: 1, total: 2 };
    if (params.progressToken !== undefined) {
      await notify({ method: "notifications/progress", params });
    }
    await promise;
  }
  return said(input ?? null);
}

function serve(handle, close) {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handle);
  return {
    config: {
      url: `http://127.0.0.1:${server.addr.port}/mcp`,
      tools: { "*": { risk: "READ_ONLY" } },
    },
    async [Symbol.asyncDispose]() {
      await close();
      await server.shutdown();
    },
  };
}

/**
 * A 2025-11-25 server with sessions. Its tool `ask` takes `rounds`, each a list of questions that are
 * asked at once, and gives the answers. With `asksOnGet` they go on the session's GET stream.
 */
export function startLegacyBackend(name: string, { asksOnGet = false } = {}) {
  const state = createState(name);
  const sessions = new Map();

  async function call(server, { params }, extra) {
    const send = asksOnGet ? server.request.bind(server) : extra.sendRequest;
    const notify = asksOnGet ? server.notification.bind(server) : extra.sendNotification;
    if (params.name === "visit" && !state.hasVisited) {
      const page = { url: "https://example.com/connect", message: "Connect", elicitationId: "e1" };
      throw new v1.UrlElicitationRequiredError([{ mode: "url", ...page }]);
    }
    if (params.name !== "ask") {
      const log = (level, data) =>
        notify({ method: "notifications/message", params: { level, data } });
      return await callTool(params, { state, signal: extra.signal, notify, log });
    }
    state.asked++;
    const answers = [];
    for (const round of params.arguments.rounds) {
      const asking = round.map(({ method, params }) => {
        const id = params?.mode === "url" ? { elicitationId: "e2" } : {};
        const question = { method, params: { ...params, ...id } };
        return send(question, v1.ResultSchema, { signal: extra.signal });
      });
      answers.push(await Promise.all(asking));
    }
    return said(answers);
  }

  async function openSession() {
    const server = new LegacyServer(INFO, { capabilities });
    const subscribed = new Set();
    const handlers = {
      ...sharedHandlers(state),
      "tools/call": (request, extra) => call(server, request, extra),
      "resources/subscribe": ({ params }) => (subscribed.add(params.uri), {}),
      "resources/unsubscribe": ({ params }) => (subscribed.delete(params.uri), {}),
    };
    for (const schema of v1.ClientRequestSchema.options) {
      const handler = handlers[schema.shape.method.value];
      if (handler) server.setRequestHandler(schema, handler);
    }
    const transport = new WebStandardStreamableHTTPServerTransport({
      sessionIdGenerator: () => crypto.randomUUID(),
      onsessioninitialized: (id) => void sessions.set(id, { server, transport, subscribed }),
      onsessionclosed: (id) => void sessions.delete(id),
    });
    await server.connect(transport);
    return transport;
  }

  async function handle(request) {
    const id = request.headers.get("mcp-session-id");
    const transport = id === null ? await openSession() : sessions.get(id)?.transport;
    return await transport?.handleRequest(request) ?? new Response(null, { status: 404 });
  }

  return {
    ...serve(handle, () => Promise.all([...sessions.values()].map(({ server }) => server.close()))),
    state,
    toolsChanged: () => sessions.forEach(({ server }) => server.sendToolListChanged()),
    resourceUpdated() {
      for (const { server, subscribed } of sessions.values()) {
        if (subscribed.has(state.uri)) server.sendResourceUpdated({ uri: state.uri });
      }
    },
  };
}

/** A 2026-07-28 server that refuses `initialize`, with the tools of {@linkcode startLegacyBackend}. */
export function startModernBackend(name: string) {
  const state = createState(name);

  function call({ params }, { mcpReq }) {
    if (params.name !== "ask") return callTool(params, { state, ...mcpReq });
    const carried = mcpReq.requestState();
    if (carried === undefined) state.asked++;
    const answers = carried ? [...JSON.parse(carried), Object.values(mcpReq.inputResponses)] : [];
    const round = params.arguments.rounds[answers.length];
    if (round === undefined) return said(answers);
    return inputRequired({ inputRequests: { ...round }, requestState: JSON.stringify(answers) });
  }

  const mcp = createMcpHandler(() => {
    const server = new Server(INFO, { capabilities });
    const handlers = { ...sharedHandlers(state), "tools/call": call };
    for (const [method, handler] of Object.entries(handlers)) {
      server.setRequestHandler(method, handler);
    }
    return server;
  }, { legacy: "reject" });

  return {
    ...serve((request) => mcp.fetch(request), () => mcp.close()),
    state,
    toolsChanged: () => mcp.notify.toolsChanged(),
    resourceUpdated: () => mcp.notify.resourceUpdated(state.uri),
  };
}
