// @ts-types="@modelcontextprotocol/sdk/client/auth"
import { UnauthorizedError } from "@modelcontextprotocol/sdk/client/auth.js";
// @ts-types="@modelcontextprotocol/sdk/client/index"
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
// @ts-types="@modelcontextprotocol/sdk/client/streamableHttp"
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { MemoryOAuthProvider } from "./oauth_provider.ts";

/** Options for {@linkcode connectClient}. */
export interface ConnectOptions {
  authProvider: MemoryOAuthProvider;
  /** Plays the person: takes the authorization URL, and gives the URL that they come back to. */
  signIn: (authorizationUrl: URL) => Promise<URL>;
}

/** The official client, connected. */
export interface Connection extends AsyncDisposable {
  readonly client: Client;
  readonly transport: StreamableHTTPClientTransport;
}

/** Connects the official MCP client to a bare URL, and signs in when the server asks for it. */
export async function connectClient(url: string, options: ConnectOptions): Promise<Connection> {
  const { authProvider, signIn } = options;
  const first = createConnection(url, authProvider);
  try {
    await first.client.connect(first.transport);
    return first;
  } catch (error) {
    // By now the SDK has followed the 401 to the metadata, and registered itself.
    if (!(error instanceof UnauthorizedError) || !authProvider.authorizationUrl) throw error;
    const callback = await signIn(authProvider.authorizationUrl);
    await first.transport.finishAuth(authProvider.codeFrom(callback));
  }
  // A transport starts only once.
  const second = createConnection(url, authProvider);
  await second.client.connect(second.transport);
  return second;
}

function createConnection(url: string, authProvider: MemoryOAuthProvider): Connection {
  const client = new Client({ name: "demo-client", version: "1.0.0" });
  const transport = new StreamableHTTPClientTransport(new URL(url), { authProvider });
  return { client, transport, [Symbol.asyncDispose]: () => client.close() };
}
