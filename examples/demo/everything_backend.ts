// @ts-types="@modelcontextprotocol/sdk/server/mcp"
import type { McpServer, RegisteredTool } from "@modelcontextprotocol/sdk/server/mcp.js";
// @ts-types="@modelcontextprotocol/sdk/server/webStandardStreamableHttp"
import { WebStandardStreamableHTTPServerTransport as Transport } from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import { createServer } from "@modelcontextprotocol/server-everything/dist/server/index.js";

/** One prints this process's environment; the other fetches any URL that it is given. */
const UNSAFE_TOOLS = ["get-env", "gzip-file-as-resource"];
/** Added after the handshake. It runs only as a task, and the gateway relays none. */
const TASK_TOOLS = ["simulate-research-query"];
const MAX_SESSIONS = 200;

/** A running `server-everything`. */
export interface EverythingBackend extends AsyncDisposable {
  /** Its MCP endpoint. */
  readonly url: string;
  /** The open sessions, by id. */
  readonly sessions: ReadonlyMap<string, Transport>;
  close(): Promise<void>;
}

/**
 * Serves the MCP project's reference server, with sessions, on loopback. Its own launcher is not
 * used, because that listens on every interface.
 */
export function startEverythingBackend({ port = 0 }: { port?: number } = {}): EverythingBackend {
  const sessions = new Map<string, Transport>();
  const server = Deno.serve({ hostname: "127.0.0.1", port, onListen() {} }, async (request) => {
    if (request.headers.has("origin")) {
      return new Response("Not for browsers", { status: 403 });
    }
    const id = request.headers.get("mcp-session-id");
    if (id === null) return await openSession(request, sessions);
    const transport = sessions.get(id);
    if (!transport) return new Response("Unknown session", { status: 404 });
    return await transport.handleRequest(request);
  });

  async function close(): Promise<void> {
    await Promise.all([...sessions.values()].map((transport) => transport.close()));
    await server.shutdown();
  }

  const url = `http://127.0.0.1:${server.addr.port}/mcp`;
  return { url, sessions, close, [Symbol.asyncDispose]: close };
}

async function openSession(request: Request, sessions: Map<string, Transport>): Promise<Response> {
  const { server, cleanup } = createServer();
  removeTools(server, UNSAFE_TOOLS);
  const { oninitialized } = server.server;
  server.server.oninitialized = () => {
    oninitialized?.();
    removeTools(server, TASK_TOOLS);
  };
  const transport: Transport = new Transport({
    sessionIdGenerator: () => crypto.randomUUID(),
    async onsessioninitialized(id) {
      if (sessions.size >= MAX_SESSIONS) {
        await sessions.values().next().value?.close();
      }
      sessions.set(id, transport);
    },
  });
  transport.onclose = () => {
    sessions.delete(transport.sessionId ?? "");
    cleanup(transport.sessionId);
  };
  await server.connect(transport);
  const response = await transport.handleRequest(request);
  if (transport.sessionId === undefined) await transport.close();
  return response;
}

/** The SDK has no public way to reach a tool by name. Should its field move, this throws. */
function removeTools(server: McpServer, names: string[]): void {
  const tools: Record<string, RegisteredTool> = server["_registeredTools"];
  for (const name of names) tools[name]!.remove();
}
