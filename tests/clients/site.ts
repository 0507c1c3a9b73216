import assert from "node:assert/strict";
import { join } from "node:path";
import { cliJson } from "../support/cli.ts";
import { randomKey } from "../support/environment.ts";
import { startGatewayProcess } from "../support/gateway_process.ts";
import { newBrowser, visibleText } from "../support/browser.ts";
import { ANALYST } from "../support/oauth_client.ts";
import { startScriptedBackend, text, tool } from "../support/scripted_backend.ts";
import type { Client, Session } from "./client.ts";
import { Home } from "./home.ts";
import { waitFor } from "./wait.ts";

const READ_ONLY = { risk: "READ_ONLY" };
const inputSchema = { type: "object", properties: { note: { type: "string" } } };

export type Site = Awaited<ReturnType<typeof startSite>>;

/** A tool that takes a `note`. */
export const noteTool = (name: string) => tool(name, { description: `Runs ${name}`, inputSchema });

/** Answers "ran TOOL with NOTE". */
function startBackend(tools: string[]) {
  const ran = ({ params }) => text(`ran ${params.name} with ${params.arguments?.note}`);
  return startScriptedBackend({ tools: tools.map(noteTool), on: { "tools/call": ran } });
}

/**
 * A gateway process, its backends, and one client that has not signed in yet. `docs` takes personal
 * accounts, and `billing` has never been up.
 */
export async function startSite(client: Client, limits: object = {}) {
  await using stack = new AsyncDisposableStack();
  const crm = stack.use(startBackend(["echo", "send", "export", "undeclared"]));
  const wiki = stack.use(startBackend(["search"]));
  const docs = stack.use(startBackend(["read"]));
  const billing = startBackend([]);
  await billing.stop();
  const send = { risk: "EXTERNAL_MUTATION", approval: "user" };
  const { document } = client;
  const config = {
    mcpServers: {
      crm: crm.config({ tools: { echo: READ_ONLY, export: READ_ONLY, send } }),
      wiki: wiki.config(),
      docs: docs.config({ auth: { type: "userToken" } }),
      billing: billing.config(),
    },
    tiers: { team: { requestsPerMinute: 1000 } },
    defaultTier: "team",
    // The document's host is out of reach, so it is pinned.
    clients: document &&
      { [document.url]: { name: client.title, redirectUris: document.redirectUris } },
    limits,
  };
  const GATEWAY_KEY = randomKey();
  const gateway = stack.use(await startGatewayProcess({ config, env: { GATEWAY_KEY } }));
  const home = stack.use(new Home(client));
  const url = `${gateway.url}/mcp`;
  const env = {
    ...gateway.access.env,
    GATEWAY_KEY,
    GATEWAY_URL: gateway.url,
    GATEWAY_KV: gateway.kvPath,
    GATEWAY_CONFIG: JSON.stringify(config),
  };
  const command = (args: string) => cliJson({ env }, args);

  let session: Session | undefined;
  async function disconnect() {
    await session?.[Symbol.asyncDispose]();
    session = undefined;
  }
  stack.defer(disconnect);

  const resources = stack.move();
  return {
    client,
    gateway,
    home,
    config,
    backends: { crm, wiki, docs },
    /** Runs one of the gateway's commands. */
    command,
    /** Changes the configuration while the gateway runs. */
    apply(changes: object) {
      home.write("next.json", { ...config, ...changes });
      return command(`config apply ${join(home.path, "next.json")}`);
    },
    /** Has the client sign in, and plays the person in the browser that it opens. */
    async signIn() {
      let hasEnded = false;
      const signingIn = client.signIn(home, url).finally(() => hasEnded = true);
      const approving = async () => {
        const opened = await waitFor("a browser", () => home.takeOpenedUrl() ?? hasEnded);
        assert.ok(opened !== true, "The client opened no browser");
        assert.equal(new URL(opened).origin, gateway.url);
        const browser = newBrowser(gateway);
        const page = await browser.request(await browser.authorize(opened, ANALYST));
        assert.ok(page.status < 400, visibleText(page));
      };
      await Promise.all([signingIn, approving()]);
    },
    /** The running client, which is started if need be. */
    session: async ({ waits = true } = {}) =>
      session ??= await client.connect(home, url, { waits }),
    disconnect,
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
