// The official SDK at its best: one lasting client for each era, lasting sessions, JSON replies.
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import {
  createMcpHandler,
  Server,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";

const MODERN = "2026-07-28";
const INFO = { name: "sdk-relay", version: "1" };

async function connect(mode: "legacy" | { pin: string }): Promise<Client> {
  const client = new Client(INFO, { versionNegotiation: { mode } });
  await client.connect(new StreamableHTTPClientTransport(new URL(Deno.env.get("BACKEND")!)));
  return client;
}

function relayTo(client: Client): Server {
  const server = new Server(INFO, { capabilities: { tools: {} } });
  server.setRequestHandler(
    "tools/call",
    ({ params }) => client.callTool({ name: params.name, arguments: params.arguments }),
  );
  return server;
}

const legacyClient = await connect("legacy");
const modernClient = await connect({ pin: MODERN });
const modern = createMcpHandler(() => relayTo(modernClient), { legacy: "reject" });
const sessions = new Map<string, WebStandardStreamableHTTPServerTransport>();

async function openSession(request: Request): Promise<Response> {
  const id = crypto.randomUUID();
  const transport = new WebStandardStreamableHTTPServerTransport({
    sessionIdGenerator: () => id,
    enableJsonResponse: true,
  });
  sessions.set(id, transport);
  await relayTo(legacyClient).connect(transport);
  return transport.handleRequest(request);
}

Deno.serve({ hostname: "127.0.0.1", port: Number(Deno.env.get("PORT")) }, (request) => {
  if (request.headers.get("mcp-protocol-version") === MODERN) return modern.fetch(request);
  const session = sessions.get(request.headers.get("mcp-session-id") ?? "");
  return session ? session.handleRequest(request) : openSession(request);
});
