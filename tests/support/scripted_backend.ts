// deno-lint-ignore-file no-explicit-any

type Json = Record<string, any>;

const MODERN = "2026-07-28";
const LISTS = {
  "tools/list": "tools",
  "prompts/list": "prompts",
  "resources/list": "resources",
  "resources/templates/list": "resourceTemplates",
} as const;

/** One HTTP request, as the backend received it. */
export interface Received {
  /** The JSON-RPC method; else `response`, `GET` or `DELETE`. */
  method: string;
  path: string;
  headers: Headers;
  text: string;
  message: Json;
  params: Json;
  sessionId?: string;
  /** Whether the gateway closed the reply early. Deno notices reliably once a stream has begun. */
  hungUp: boolean;
}

/** A request that is being answered. Anything sent before the result makes the reply a stream. */
export interface Call extends Received {
  /** Aborts when the gateway hangs up or cancels, or the backend stops. */
  signal: AbortSignal;
  /** The client capabilities of the session, or of the request. */
  capabilities: Json;
  notify(method: string, params?: Json): void;
  progress(progress: number): void;
  /** Sends a request in the legacy way, and gives the whole response. */
  ask(method: string, params?: Json): Promise<Json>;
  /** Writes raw text to the reply's stream. */
  write(text: string): void;
  /** Ends the reply's stream with no answer. */
  end(): void;
  /** Gives no answer for as long as the request lasts. */
  hang(): Promise<never>;
}

/** Gives a result, `rpcError(…)`, a raw `Response`, or `undefined` for the usual answer. */
export type Handler = (call: Call) => Json | Response | void | Promise<Json | Response | void>;

/** How a backend behaves. A test may change any of it at any time. */
export interface Script {
  era: "legacy" | "modern";
  /** The type of a reply that holds nothing but its answer. */
  replies: "json" | "sse";
  /** Whether a legacy backend assigns session ids. */
  keepsSessions: boolean;
  capabilities: Json;
  instructions?: string;
  tools: unknown[];
  prompts: unknown[];
  resources: unknown[];
  resourceTemplates: unknown[];
  pageSize: number;
  /** Laid over each list and `server/discover`: `cacheScope`, `ttlMs`. */
  hints: Json;
  /** By JSON-RPC method. */
  on: Record<string, Handler | undefined>;
  /** Sees every HTTP request first, and may answer it. */
  intercept?: Handler;
}

/** A tool's definition. */
export function tool(name: string, rest: Json = {}): Json {
  return { name, inputSchema: { type: "object" }, ...rest };
}

/** A tool's result of one text. */
export function text(text: string): Json {
  return { content: [{ type: "text", text }] };
}

class Refusal {
  constructor(readonly error: Json, readonly status?: number) {}
}

/** What a handler gives to answer with a JSON-RPC error. */
export function rpcError(code: number, message: string, status?: number, data?: Json): Json {
  return new Refusal({ code, message, data }, status);
}

/**
 * An MCP server on loopback that records what it receives. Unless scripted otherwise it has one tool,
 * `echo`, and answers any call with the tool's name as text and its arguments as structured content.
 */
export function startScriptedBackend(options: Partial<Script> = {}) {
  const script: Script = {
    era: "legacy",
    replies: "json",
    keepsSessions: true,
    capabilities: { tools: { listChanged: true } },
    tools: [tool("echo")],
    prompts: [],
    resources: [],
    resourceTemplates: [],
    pageSize: Infinity,
    hints: {},
    on: {},
    ...options,
  };
  const requests: Received[] = [];
  /** The open sessions' client capabilities, by session id. */
  const sessions = new Map<string, Json>();
  const open = new Map<Call, AbortController>();
  const listeners = new Set<Call>();
  const questions = new Map<string, (response: Json) => void>();

  function usual(call: Call): Json | Promise<Json> {
    const { method, params } = call;
    const { capabilities, instructions, hints, pageSize } = script;
    const kind = LISTS[method as keyof typeof LISTS];
    if (kind) {
      const start = Number(params.cursor ?? 0);
      const end = start + pageSize;
      const nextCursor = end < script[kind].length ? `${end}` : undefined;
      return { [kind]: script[kind].slice(start, end), nextCursor, ...hints };
    }
    switch (method) {
      case "initialize": {
        const serverInfo = { name: "scripted", version: "1" };
        return { protocolVersion: params.protocolVersion, capabilities, instructions, serverInfo };
      }
      case "server/discover":
        if (script.era === "legacy") break;
        return { supportedVersions: [MODERN], capabilities, instructions, ...hints };
      case "subscriptions/listen":
        call.notify("notifications/subscriptions/acknowledged", params);
        listeners.add(call);
        return call.hang();
      case "tools/call":
        return { ...text(params.name), structuredContent: params.arguments };
      case "prompts/get":
        return { messages: [{ role: "user", content: { type: "text", text: params.name } }] };
      case "resources/read":
        return { contents: [{ uri: params.uri, text: "contents" }] };
      case "ping":
      case "logging/setLevel":
      case "resources/subscribe":
      case "resources/unsubscribe":
        return {};
    }
    return rpcError(-32601, "Method not found", script.era === "modern" ? 404 : 200);
  }

  /** What the transport of the backend's era does with a request before any method sees it. */
  function transportResponse(call: Call): Json | Response | Promise<never> | undefined {
    const { method, message, params, sessionId } = call;
    const status = (status: number) => new Response(null, { status });
    if (script.era === "modern") {
      if (message.method === undefined) return status(405);
      if (call.headers.get("mcp-protocol-version") === MODERN) return;
      return rpcError(-32022, "Unsupported protocol version", 400, { supported: [MODERN] });
    }
    if (script.keepsSessions && method !== "initialize") {
      if (!sessionId) return rpcError(-32000, "Bad Request: Server not initialized", 400);
      if (!sessions.has(sessionId)) return rpcError(-32001, "Session not found", 404);
    } else if (call.headers.get("mcp-protocol-version") === MODERN) {
      return rpcError(-32000, "Bad Request: Unsupported protocol version", 400);
    }
    if (method === "GET") {
      if (!sessionId) return status(405);
      if ([...listeners].some((other) => other.sessionId === sessionId)) return status(409);
      listeners.add(call);
      call.write(": open\n\n");
      return call.hang();
    }
    if (method === "DELETE") sessions.delete(sessionId!);
    if (method === "response") questions.get(message.id)?.(message);
    for (const [other, abort] of method === "notifications/cancelled" ? open : []) {
      if (other.message.id === params.requestId && other.sessionId === sessionId) abort.abort();
    }
    if (method === "response" || message.id === undefined) return status(202);
  }

  async function serve(request: Request): Promise<Response> {
    const headers = new Headers(request.headers);
    const path = new URL(request.url).pathname;
    const body = await request.text();
    const message = body === "" ? {} : JSON.parse(body, keepLargeIntegers);
    const { id, params = {} } = message;
    const sessionId = headers.get("mcp-session-id") ?? undefined;
    const reply = Promise.withResolvers<Response>();
    const abort = new AbortController();
    const replyHeaders: Record<string, string> = {};
    let stream: ReadableStreamDefaultController<string> | undefined;
    const send = (json: Json) =>
      call.write(`data: ${JSON.stringify({ jsonrpc: "2.0", ...json })}\n\n`);
    const call: Call = {
      method: message.method ?? (request.method === "POST" ? "response" : request.method),
      path,
      headers,
      text: body,
      message,
      params,
      sessionId,
      hungUp: false,
      signal: abort.signal,
      capabilities: sessions.get(sessionId!) ??
        params._meta?.["io.modelcontextprotocol/clientCapabilities"] ?? {},
      notify: (method, params) => send({ method, params }),
      progress: (progress) =>
        call.notify("notifications/progress", {
          progressToken: params._meta?.progressToken,
          progress,
        }),
      ask(method, params) {
        const id = `question ${questions.size}`;
        send({ id, method, params });
        return new Promise((resolve) => questions.set(id, resolve));
      },
      write(text) {
        if (abort.signal.aborted) return;
        if (stream === undefined) {
          const events = new ReadableStream<string>({
            start: (controller) => void (stream = controller),
            cancel: hangUp,
          }).pipeThrough(new TextEncoderStream());
          replyHeaders["content-type"] = "text/event-stream";
          reply.resolve(new Response(events, { headers: replyHeaders }));
        }
        stream!.enqueue(text);
      },
      end: () => (call.write(""), abort.abort()),
      hang: () => new Promise(() => {}),
    };
    function hangUp() {
      if (abort.signal.aborted) return;
      call.hungUp = true;
      stream = undefined;
      abort.abort();
    }
    request.signal.addEventListener("abort", hangUp);
    abort.signal.addEventListener("abort", () => {
      open.delete(call);
      listeners.delete(call);
      stream?.close();
      reply.resolve(new Response(null, { status: 503 }));
    });
    requests.push(call);
    open.set(call, abort);

    async function answer() {
      const outcome = await script.intercept?.(call) ?? await transportResponse(call) ??
        await script.on[call.method]?.(call) ?? await usual(call);
      if (outcome instanceof Response) return reply.resolve(outcome);
      if (outcome instanceof Refusal) {
        const { error, status = 200 } = outcome;
        if (stream) return send({ id, error });
        return reply.resolve(Response.json({ jsonrpc: "2.0", id: id ?? null, error }, { status }));
      }
      if (call.method === "initialize" && script.keepsSessions) {
        sessions.set(replyHeaders["mcp-session-id"] = crypto.randomUUID(), params.capabilities);
      }
      const result = script.era === "modern" ? { resultType: "complete", ...outcome } : outcome;
      if (stream || script.replies === "sse") return send({ id, result });
      reply.resolve(Response.json({ jsonrpc: "2.0", id, result }, { headers: replyHeaders }));
    }
    answer().finally(() => abort.abort());
    return reply.promise;
  }

  let closing = new AbortController();
  const listen = (port: number) =>
    Deno.serve({ hostname: "127.0.0.1", port, signal: closing.signal, onListen() {} }, serve);
  let server: Deno.HttpServer<Deno.NetAddr> | undefined = listen(0);
  const { port } = server.addr;
  const url = `http://127.0.0.1:${port}/mcp`;

  /** Ends its streams, forgets its sessions and closes its port. */
  async function stop() {
    const stopping = server;
    server = undefined;
    script.intercept = () => new Response(null, { status: 503 });
    forgetSessions();
    // On 2.5, `shutdown` waits for ever for a spare connection that `fetch` has opened and not used.
    if (Deno.version.deno.startsWith("2.5.")) closing.abort();
    await (closing.signal.aborted ? stopping?.finished : stopping?.shutdown());
    closing = new AbortController();
    script.intercept = undefined;
  }

  function forgetSessions() {
    sessions.clear();
    for (const abort of open.values()) abort.abort();
  }

  return {
    url,
    script,
    requests,
    sessions,
    /** The open GET and `subscriptions/listen` streams. */
    listeners,
    /** How many requests have not ended, those streams included. */
    get openRequests() {
      return open.size;
    },
    /** Its entry for `mcpServers`, with every tool declared read-only. */
    config: (rest: Json = {}): Json => ({ url, tools: { "*": { risk: "READ_ONLY" } }, ...rest }),
    received: (method: string) => requests.filter((request) => request.method === method),
    /** Sends a notification on every open GET and `subscriptions/listen` stream. */
    broadcast(method: string, params?: Json) {
      for (const listener of listeners) listener.notify(method, params);
    },
    forgetSessions,
    stop,
    /** Stops if it is running, and listens again on the same port. */
    async restart() {
      await stop();
      server = listen(port);
    },
    [Symbol.asyncDispose]: stop,
  };
}

function keepLargeIntegers(_key: string, value: unknown, context?: { source?: string }) {
  const isLarge = Number.isInteger(value) && !Number.isSafeInteger(value);
  return isLarge ? (JSON as any).rawJSON(context?.source) : value;
}
