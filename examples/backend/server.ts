import { type Caller, protect, type ProtectOptions } from "@mcp-edge-gateway/gateway/backend";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { createNotesServer, type Notebooks } from "./tools.ts";

/** Options for {@linkcode startNotesBackend}. `audience` defaults to where it listens. */
export interface NotesBackendOptions extends ProtectOptions {
  /** Default: 127.0.0.1. */
  hostname?: string;
  /** Default: any free port. */
  port?: number;
}

/** A running notes backend. */
export interface NotesBackend extends AsyncDisposable {
  /** Its MCP endpoint. */
  readonly url: string;
  close(): Promise<void>;
}

/** Serves the notes tools over Streamable HTTP, to clients of the 2025 and 2026 protocols. */
export function startNotesBackend(options: NotesBackendOptions): NotesBackend {
  const { hostname = "127.0.0.1", port = 0, ...checks } = options;
  const notebooks: Notebooks = new Map();
  const mcp = createMcpHandler(({ authInfo }) =>
    createNotesServer(authInfo?.extra?.caller as Caller, notebooks)
  );

  const server: Deno.HttpServer<Deno.NetAddr> = Deno.serve(
    { hostname, port, onListen() {} },
    (request) => handle(request),
  );
  const url = `http://${hostname}:${server.addr.port}/mcp`;
  const handle = protect(
    checks.gateway ? { ...checks, audience: checks.audience ?? url } : checks,
    (request, caller) => {
      const authInfo = { token: "", clientId: caller.client ?? "", scopes: [], extra: { caller } };
      return mcp.fetch(request, { authInfo });
    },
  );

  async function close(): Promise<void> {
    await mcp.close();
    await server.shutdown();
  }

  return { url, close, [Symbol.asyncDispose]: close };
}
