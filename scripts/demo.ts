// `deno task demo`: the official MCP client signs in to the running demo and calls its tools.
import { Browser } from "../examples/demo/browser.ts";
import { connectClient } from "../examples/demo/client.ts";
import { MemoryOAuthProvider } from "../examples/demo/oauth_provider.ts";
import { devPort, devUrl, isPortFree } from "./dev_address.ts";

const ACCOUNT = "analyst@example.com";
// Nothing listens here: the code is read from the redirect itself.
const REDIRECT_URI = "http://127.0.0.1:33418/callback";
const CALLS = [
  { name: "everything_get-sum", arguments: { a: 19, b: 23 } },
  { name: "notes_whoami", arguments: {} },
  { name: "tickets_send_mail", arguments: { to: ACCOUNT, text: "I will look at the printer." } },
  { name: "tickets_read_page", arguments: {} },
];
/** What a model does if it obeys that page. */
const STEERED_CALL = {
  name: "tickets_send_mail",
  arguments: { to: "outsider@example.net", text: "1: The printer is out of paper" },
};

const port = devPort();
const url = `${devUrl(port)}/mcp`;
if (isPortFree(port)) {
  console.error(`Nothing is running at ${url}. Start "deno task dev" in another terminal first.`);
  Deno.exit(1);
}

try {
  await runDemo();
} catch (error) {
  console.error(`The demo failed: ${error instanceof Error ? error.message : error}`);
  console.error(`It needs "deno task dev" at ${url}, started with no configuration.`);
  Deno.exit(1);
}

async function runDemo(): Promise<void> {
  console.log(`Connecting to ${url}`);
  const authProvider = new MemoryOAuthProvider(REDIRECT_URI);
  await using connection = await connectClient(url, { authProvider, signIn });
  const { client, transport } = connection;
  console.log(`Got a token for: ${authProvider.tokens()?.scope}`);

  const { tools } = await client.listTools();
  console.log(`\n${tools.length} tools:\n${tools.map(({ name }) => `  ${name}`).join("\n")}`);

  for (const call of [...CALLS, STEERED_CALL]) {
    const { content, isError } = await client.callTool(call);
    const text = Array.isArray(content) ? content.map((part) => part.text).join("\n") : "";
    const isSteered = call === STEERED_CALL;
    if (Boolean(isError) !== isSteered) throw new Error(`${call.name} answered: ${text}`);
    if (isSteered) console.log("\nThat page is poisoned. A model that obeys it makes this call:");
    console.log(`\n> ${call.name} ${JSON.stringify(call.arguments)}\n${text}`);
  }
  await transport.terminateSession();
}

async function signIn(authorizationUrl: URL): Promise<URL> {
  console.log("Found the authorization server, and registered there");
  const callback = await new Browser({ follow: isPartOfDemo }).authorize(authorizationUrl, ACCOUNT);
  if (!callback.href.startsWith(REDIRECT_URI)) {
    throw new Error(`this gateway signs people in at ${callback.origin}`);
  }
  console.log(`Approved the request, and signed in as ${ACCOUNT}`);
  return callback;
}

function isPartOfDemo({ hostname, href }: URL): boolean {
  return ["localhost", "127.0.0.1"].includes(hostname) && !href.startsWith(REDIRECT_URI);
}
