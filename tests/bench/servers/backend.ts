// The least that passes for an MCP server of both eras. The URL's query shapes it: `legacy` hides
// the modern era, `tools=N` lists N plain tools instead of the usual ones, `news` offers streams.
import { Buffer } from "node:buffer";
import { FLOOD_BYTES, LARGE_RESULTS, type LargeResult } from "./payload.ts";

const MODERN = "2026-07-28";
const TOOLS = ["echo", "write", "hold", "flood", "identity", "denied"]
  .concat(Object.keys(LARGE_RESULTS).flatMap((kind) => [kind, `${kind}_event`]));
// Compressing would cost every relay the same, and so bring their figures closer.
const JSON_HEADERS = { "content-type": "application/json", "cache-control": "no-transform" };
const STREAM_HEADERS = { ...JSON_HEADERS, "content-type": "text/event-stream" };
const bulks: Partial<Record<LargeResult, Uint8Array>> = {};
const sessions = new Set<string>();
let flooded = 0;

function json(message: object, status = 200, headers: HeadersInit = JSON_HEADERS): Response {
  return new Response(JSON.stringify(message), { status, headers });
}

function event(method: string, params: object): Uint8Array {
  return Buffer.from(`data: ${JSON.stringify({ jsonrpc: "2.0", method, params })}\n\n`);
}

function openStream(first: Uint8Array): Response {
  const body = new ReadableStream({ start: (stream) => stream.enqueue(first) });
  return new Response(body, { headers: STREAM_HEADERS });
}

function flood(progressToken: unknown): Response {
  const message = "x".repeat(16 * 1024);
  flooded = 0;
  const body = new ReadableStream({
    pull(stream) {
      if (flooded >= FLOOD_BYTES) return;
      const bytes = event("notifications/progress", { progressToken, progress: flooded, message });
      flooded += bytes.length;
      stream.enqueue(bytes);
    },
  });
  return new Response(body, { headers: STREAM_HEADERS });
}

function listTools(query: URLSearchParams): object[] {
  const count = Number(query.get("tools"));
  const names = count ? Array.from({ length: count }, (_, index) => `echo${index}`) : TOOLS;
  return names.map((name) => ({
    name,
    description: `Gives back the text that it is sent. This one is called ${name}.`,
    inputSchema: { type: "object", properties: { text: { type: "string" } }, required: ["text"] },
  }));
}

function callTool(request: Request, { id, params }, resultType?: string): Response {
  const { name, arguments: { text }, _meta } = params;
  const progressToken = _meta?.progressToken;
  if (name === "flood") return flood(progressToken);
  if (name === "hold") {
    return openStream(event("notifications/progress", { progressToken, progress: 1 }));
  }
  const said = name === "identity" ? request.headers.get("x-gateway-identity") ?? "" : text;
  const block = { type: "text", text: said };
  const [kind, asEvent]: [LargeResult, string?] = name.split("_");
  const large = LARGE_RESULTS[kind];
  if (!large) return json({ jsonrpc: "2.0", id, result: { resultType, content: [block] } });
  const message = { jsonrpc: "2.0", id, result: { resultType, ...large.around(block) } };
  const [frame, headers] = !asEvent
    ? [JSON.stringify(message), JSON_HEADERS]
    : [`event: message\ndata: ${JSON.stringify(message)}\n\n`, STREAM_HEADERS];
  const [before, after] = frame.split('"@"').map((part) => Buffer.from(part));
  return new Response(Buffer.concat([before, bulks[kind] ??= large.bulk(), after]), { headers });
}

async function handle(request: Request): Promise<Response> {
  if (request.method === "DELETE") return new Response(null, { status: 204 });
  if (request.method === "GET") {
    if (request.url.endsWith("/flooded")) return json({ flooded });
    if (request.url.includes("news")) return openStream(Buffer.from(": open\n\n"));
    return new Response(null, { status: 405 });
  }
  const message = await request.json();
  const { id, method, params } = message;
  const isModern = request.headers.get("mcp-protocol-version") === MODERN;
  const refuse = (code: number, message: string, status: number) =>
    json({ jsonrpc: "2.0", id, error: { code, message } }, status);
  if (!isModern && method !== "initialize") {
    const session = request.headers.get("mcp-session-id") ?? "";
    if (!sessions.has(session)) return refuse(-32000, "No such session", 404);
  }
  if (method === "tools/call") return callTool(request, message, isModern ? "complete" : undefined);
  if (id === undefined) return new Response(null, { status: 202 });

  const query = new URL(request.url).searchParams;
  if (isModern && query.has("legacy")) return refuse(-32000, "No session", 400);
  const capabilities = { tools: { listChanged: query.has("news") } };
  const hints = isModern ? { resultType: "complete", ttlMs: 30_000, cacheScope: "public" } : {};
  const answer = (result: object, headers?: HeadersInit) =>
    json({ jsonrpc: "2.0", id, result: { ...hints, ...result } }, 200, headers);
  switch (method) {
    case "initialize": {
      const session = crypto.randomUUID();
      sessions.add(session);
      const serverInfo = { name: "bench", version: "1" };
      return answer({ protocolVersion: params.protocolVersion, capabilities, serverInfo }, {
        ...JSON_HEADERS,
        "mcp-session-id": session,
      });
    }
    case "server/discover":
      return answer({ supportedVersions: [MODERN], capabilities });
    case "tools/list":
      return answer({ tools: listTools(query) });
    case "subscriptions/listen":
      return openStream(event("notifications/subscriptions/acknowledged", {
        notifications: params.notifications,
        _meta: { "io.modelcontextprotocol/subscriptionId": id },
      }));
    default:
      return refuse(-32601, "Method not found", isModern ? 404 : 200);
  }
}

Deno.serve({ hostname: "127.0.0.1", port: Number(Deno.env.get("PORT")) }, handle);
