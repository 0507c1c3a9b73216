const DOCUMENT = { openapi: "3.1.0", paths: { "/me": { get: { operationId: "whoami" } } } };
const RESULTS = {
  "initialize": {
    protocolVersion: "2024-11-05",
    capabilities: { tools: {} },
    serverInfo: { name: "whoami", version: "1" },
  },
  "tools/list": { tools: [{ name: "whoami", inputSchema: { type: "object" } }] },
};

/**
 * A REST API and an HTTP+SSE server on one port, each with the tool `whoami`. `holderOf` names the
 * caller from the bearer token, or gives nothing to refuse it.
 */
export function startWhoamiBackends(holderOf) {
  const streams = new Map();
  const send = (id, event, data) =>
    streams.get(id).enqueue(new TextEncoder().encode(`event: ${event}\ndata: ${data}\n\n`));
  const stop = new AbortController();
  const options = { hostname: "127.0.0.1", port: 0, onListen() {}, signal: stop.signal };
  const server = Deno.serve(options, async (request) => {
    const { pathname, search } = new URL(request.url);
    if (pathname === "/openapi.json") return Response.json(DOCUMENT);
    const holder = await holderOf(request.headers.get("authorization")?.split(" ")[1] ?? "none");
    if (!holder) return new Response(null, { status: 401 });
    if (pathname === "/me") return new Response(holder);
    if (pathname === "/sse") {
      const id = `?${crypto.randomUUID()}`;
      const body = new ReadableStream({ start: (stream) => void streams.set(id, stream) });
      send(id, "endpoint", `/messages${id}`);
      return new Response(body, { headers: { "content-type": "text/event-stream" } });
    }
    if (pathname !== "/messages") return new Response(null, { status: 404 });
    const { id, method } = await request.json();
    const result = RESULTS[method] ?? { content: [{ type: "text", text: holder }] };
    if (id !== undefined) send(search, "message", JSON.stringify({ jsonrpc: "2.0", id, result }));
    return new Response(null, { status: 202 });
  });
  const origin = `http://127.0.0.1:${server.addr.port}`;
  const tools = { "*": { risk: "READ_ONLY" } };
  return {
    origin,
    /** The entry for one of them, reached at `at`. */
    entry: (type, at = origin) =>
      type === "sse"
        ? { type, url: `${at}/sse`, tools }
        : { type, spec: `${at}/openapi.json`, url: at, tools },
    [Symbol.dispose]: () => stop.abort(),
  };
}
