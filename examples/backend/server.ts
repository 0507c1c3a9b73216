import { createHash, timingSafeEqual } from "node:crypto";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { type Caller, createNotesServer, type Notebooks } from "./tools.ts";

/** Options for {@linkcode startNotesBackend}. */
export interface NotesBackendOptions {
  /** The secret that the gateway sends as `X-Service-Token`. */
  serviceToken: string;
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
  const { serviceToken, hostname = "127.0.0.1", port = 0 } = options;
  const notebooks: Notebooks = new Map();
  const mcp = createMcpHandler(({ requestInfo }) =>
    createNotesServer(readCaller(new Headers(requestInfo?.headers)), notebooks)
  );

  const server = Deno.serve({ hostname, port, onListen() {} }, (request) => {
    // Anyone can write X-Forwarded-* headers. The token is what shows that the gateway did.
    if (!isSameSecret(request.headers.get("x-service-token") ?? "", serviceToken)) {
      return new Response("X-Service-Token is missing or wrong", { status: 401 });
    }
    return mcp.fetch(request);
  });

  async function close(): Promise<void> {
    await mcp.close();
    await server.shutdown();
  }

  const url = `http://${hostname}:${server.addr.port}/mcp`;
  return { url, close, [Symbol.asyncDispose]: close };
}

/** The gateway percent-encodes what a header cannot carry, and any comma within a group's name. */
function readCaller(headers: Headers): Caller {
  const email = headers.get("x-forwarded-email");
  const groups = headers.get("x-forwarded-groups");
  return {
    user: decodeURIComponent(headers.get("x-forwarded-user") ?? ""),
    email: email ? decodeURIComponent(email) : undefined,
    groups: groups ? groups.split(",").map(decodeURIComponent) : [],
  };
}

/** Hashing first gives `timingSafeEqual` the equal lengths that it needs. */
function isSameSecret(given: string, expected: string): boolean {
  return timingSafeEqual(sha256(given), sha256(expected));
}

function sha256(value: string): Uint8Array {
  return createHash("sha256").update(value).digest();
}
