import { connectClient, type Connection } from "../../examples/demo/client.ts";
import { MemoryOAuthProvider } from "../../examples/demo/oauth_provider.ts";
import { newBrowser, type Sites } from "./browser.ts";
import { ANALYST, REDIRECT_URI } from "./oauth_client.ts";

export { connectClient, MemoryOAuthProvider };

/** The official v1 client, taken from the gateway's bare URL to a signed-in session. */
export async function connectSdkClient(gateway: Sites, {
  account = ANALYST,
  path = "/mcp",
  authProvider = new MemoryOAuthProvider(REDIRECT_URI),
} = {}): Promise<Connection & { authProvider: MemoryOAuthProvider }> {
  const connection = await connectClient(gateway.url + path, {
    authProvider,
    signIn: (url) => newBrowser(gateway).authorize(url, account),
  });
  return { ...connection, authProvider };
}

/** The text parts of a tool's result, joined. */
export function textOf(result: Record<string, unknown>): string {
  return (result.content as { text?: string }[]).map(({ text }) => text ?? "").join("");
}
