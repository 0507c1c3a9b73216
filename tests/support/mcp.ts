// deno-lint-ignore-file no-explicit-any
import assert from "node:assert/strict";
import { EventSourceParserStream } from "eventsource-parser/stream";
import { createGateway } from "../../gateway.ts";
import { TestClock } from "./clock.ts";

type Json = Record<string, any>;

export const ERAS = ["legacy", "modern"] as const;
export const MODERN = "2026-07-28";

export interface ClientOptions {
  /** Default: `legacy`. */
  era?: "legacy" | "modern";
  /** An access token. The `local` listener needs none. */
  token?: string;
  capabilities?: Json;
  headers?: Record<string, string>;
  /** For a legacy client. Default: 2025-11-25. */
  version?: string;
  sessionId?: string;
}

export interface SendOptions {
  id?: string | number;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

/** The JSON-RPC messages in a response as they arrive, whether it is JSON or an event stream. */
export async function* messagesOf(response: Response): AsyncGenerator<Json> {
  if (response.headers.get("content-type")?.startsWith("text/event-stream")) {
    const events = response.body!.pipeThrough(new TextDecoderStream())
      .pipeThrough(new EventSourceParserStream());
    for await (const { data } of events) if (data) yield JSON.parse(data);
  } else {
    const text = await response.text();
    if (text) yield* [JSON.parse(text)].flat();
  }
}

/** Waits until `check` gives something truthy, for what happens in the background. */
export async function until<T>(check: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + 10_000; Date.now() < deadline;) {
    const value = await check();
    if (value) return value;
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  assert.fail(`Never came true: ${check}`);
}

/** A bare JSON-RPC client of either era. `new McpClient(…)` has no session; `connect` opens one. */
export class McpClient {
  readonly url: string;
  readonly options: ClientOptions;
  /** The result of `initialize` or `server/discover`. */
  introduction: Json = {};
  #nextId = 1;

  constructor(gateway: { url: string }, options: ClientOptions = {}) {
    this.url = `${gateway.url}/mcp`;
    this.options = { ...options };
  }

  /** The same client and session, speaking to another instance. */
  at(gateway: { url: string }) {
    return new McpClient(gateway, this.options);
  }

  /** An HTTP request with this client's token, version and session. */
  fetch(method: string, body?: unknown, { headers, signal }: SendOptions = {}) {
    const { era, token, sessionId, version = "2025-11-25" } = this.options;
    return fetch(this.url, {
      method,
      signal,
      body: typeof body === "string" ? body : JSON.stringify(body),
      headers: {
        "accept": "application/json, text/event-stream",
        "content-type": "application/json",
        "mcp-protocol-version": era === "modern" ? MODERN : version,
        ...token && { authorization: `Bearer ${token}` },
        ...sessionId && { "mcp-session-id": sessionId },
        ...this.options.headers,
        ...headers,
      },
    });
  }

  /** Posts a request in the form of this client's era, and leaves the response unread. */
  send(method: string, params: Json = {}, options: SendOptions = {}) {
    const { era, capabilities = {} } = this.options;
    const request = { jsonrpc: "2.0", id: options.id ?? this.#nextId++, method, params };
    if (era !== "modern") return this.fetch("POST", request, options);
    const _meta = {
      "io.modelcontextprotocol/protocolVersion": MODERN,
      "io.modelcontextprotocol/clientCapabilities": capabilities,
      ...params._meta,
    };
    const name = params.name ?? params.uri ?? params.taskId;
    const headers = { "mcp-method": method, ...name && { "mcp-name": name }, ...options.headers };
    return this.fetch("POST", { ...request, params: { ...params, _meta } }, {
      ...options,
      headers,
    });
  }

  /** Sends a request and reads all of its reply. `messages` are those before the answer. */
  async request(method: string, params?: Json, options?: SendOptions) {
    const response = await this.send(method, params, options);
    const messages = await Array.fromAsync(messagesOf(response));
    const { id, result, error } = messages.pop() ?? {};
    return { status: response.status, headers: response.headers, id, result, error, messages };
  }

  /** A request's result. Fails on an error. */
  async result(method: string, params?: Json, options?: SendOptions): Promise<Json> {
    const { result, error, status } = await this.request(method, params, options);
    assert.ok(result, `${method} got HTTP ${status}: ${JSON.stringify(error)}`);
    return result;
  }

  /** A request's error. Fails on a result. */
  async error(method: string, params?: Json, options?: SendOptions): Promise<Json> {
    const { result, error } = await this.request(method, params, options);
    assert.ok(error, `${method} succeeded: ${JSON.stringify(result)}`);
    return error;
  }

  call(name: string, args?: Json) {
    return this.result("tools/call", { name, arguments: args });
  }

  async toolNames(): Promise<string[]> {
    return (await this.result("tools/list")).tools.map(({ name }: Json) => name);
  }

  /** Posts a notification or a response, and gives the HTTP status. */
  async post(message: Json) {
    const response = await this.fetch("POST", { jsonrpc: "2.0", ...message });
    await response.body?.cancel();
    return response.status;
  }

  /** Opens the GET stream, or `subscriptions/listen`. `messages` fills until it is disposed. */
  async listen(notifications: Json = { toolsListChanged: true }) {
    const abort = new AbortController();
    const { signal } = abort;
    const response = this.options.era === "modern"
      ? await this.send("subscriptions/listen", { notifications }, { signal })
      : await this.fetch("GET", undefined, { signal });
    const messages: Json[] = [];
    const ended = (async () => {
      for await (const message of messagesOf(response)) messages.push(message);
    })().catch(() => {});
    return {
      response,
      messages,
      ended,
      /** Waits for the first message with this method. */
      first: (method: string) => until(() => messages.find((one) => one.method === method)),
      [Symbol.asyncDispose]: () => (abort.abort(), ended),
    };
  }

  /** Ends the session, and gives the HTTP status. */
  async end() {
    const response = await this.fetch("DELETE");
    await response.body?.cancel();
    return response.status;
  }
}

/** A client that has done its era's handshake. */
export async function connect(gateway: { url: string }, options: ClientOptions = {}) {
  const client = new McpClient(gateway, options);
  if (options.era === "modern") {
    client.introduction = await client.result("server/discover");
    return client;
  }
  const { result, error, headers } = await client.request("initialize", {
    protocolVersion: options.version ?? "2025-11-25",
    capabilities: options.capabilities ?? {},
    clientInfo: { name: "test", version: "1" },
  });
  assert.ok(result, `initialize failed: ${JSON.stringify(error)}`);
  client.introduction = result;
  client.options.sessionId = headers.get("mcp-session-id")!;
  await client.post({ method: "notifications/initialized" });
  return client;
}

export interface LocalOptions {
  clock?: TestClock;
  /** Share one to get several instances. The caller closes it. */
  kv?: Deno.Kv;
  fetch?: typeof fetch;
  env?: Record<string, string>;
}

/** A gateway in this process of which only the `local` listener is served: quick, with no sign-in. */
export async function startLocalGateway(config: Json, options: LocalOptions = {}) {
  const stack = new AsyncDisposableStack();
  const { clock = new TestClock(), fetch } = options;
  const kv = options.kv ?? stack.use(await Deno.openKv(":memory:"));
  const stdout: string[] = [];
  const stderr: string[] = [];
  const login = { type: "oidc", issuer: "http://127.0.0.1:1", clientId: "a", clientSecret: "b" };
  const gateway = await createGateway({
    config: { login: { unused: login }, local: { port: 8001 }, ...config },
    env: { GATEWAY_URL: "http://127.0.0.1:8000", GATEWAY_KEY: "11".repeat(32), ...options.env },
    kv,
    clock,
    fetch,
    stdout: (line) => stdout.push(line),
    stderr: (line) => stderr.push(line),
  });
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    gateway.local!.fetch,
  );
  stack.defer(async () => {
    gateway.drain();
    await Promise.all([server.shutdown(), gateway.close()]);
  });
  return {
    url: `http://127.0.0.1:${server.addr.port}`,
    clock,
    kv,
    stdout,
    stderr,
    /** The messages of the operator's log, one a line. */
    get log() {
      return [...stdout, ...stderr].flatMap((line) => JSON.parse(line).message ?? []).join("\n");
    },
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}
