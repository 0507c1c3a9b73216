import { existsSync, mkdirSync } from "node:fs";
import { type AccessStandIn, startAccessStandIn } from "../examples/demo/access_stand_in.ts";
import { type DemoBackends, startDemoBackends } from "../examples/demo/backends.ts";
import { startTicketsApi } from "../examples/demo/tickets_api.ts";
import { createGateway } from "../gateway.ts";
import { localKey } from "./local_key.ts";
import { stopSignal } from "./stop_signal.ts";

const ADMIN = "ops@example.com";
const PROVIDER_PORT_FILE = ".data/demo.port";

/**
 * Runs a gateway with a stand-in provider and three backends, until a signal stops it.
 *
 * Anyone can sign in to it, so it listens on loopback alone and takes no settings from the
 * environment: it cannot be pointed at a real database or key by accident.
 */
export async function runDemoStack(url: string): Promise<void> {
  const stopped = stopSignal();
  const access = await startProvider(url);
  const gateway = await createGateway({
    config: {
      ...demoConfig(startDemoBackends(url)),
      acceptChanges: [`provider access = ${access.issuer}`],
    },
    env: {
      ...access.env,
      GATEWAY_URL: url,
      GATEWAY_KEY: localKey(".data/demo.key"),
      GATEWAY_KV: ".data/demo.kv",
    },
  });
  const server = Deno.serve({
    hostname: "127.0.0.1",
    port: Number(new URL(url).port || 80),
    onListen: () => console.log(welcome(url, access)),
  }, (request, info) => gateway.fetch(request, info));

  await stopped;
  gateway.drain();
  await Promise.race([server.shutdown(), new Promise((resolve) => setTimeout(resolve, 2000))]);
  await gateway.close();
}

/** On the same port as last time if that is free, since another issuer ends all sign-ins. */
async function startProvider(url: string): Promise<AccessStandIn> {
  const start = (port: number): Promise<AccessStandIn> =>
    startAccessStandIn({ redirectUris: [`${url}/callback`], hostname: "127.0.0.1", port });
  const last = existsSync(PROVIDER_PORT_FILE) ? Deno.readTextFileSync(PROVIDER_PORT_FILE) : 0;
  const access = await start(Number(last)).catch(() => start(0));
  mkdirSync(".data", { recursive: true, mode: 0o700 });
  Deno.writeTextFileSync(PROVIDER_PORT_FILE, new URL(access.origin).port);
  return access;
}

/** The backends, with a price, both kinds of approval, untrusted content and a named endpoint to try. */
function demoConfig({ mcpServers: { everything, notes } }: DemoBackends): Record<string, unknown> {
  const withRules = (backend: typeof notes, rules: object): object => ({
    ...backend,
    tools: { ...backend.tools as object, ...rules },
  });
  return {
    admins: { emails: [ADMIN] },
    editors: { emails: [ADMIN] },
    editorNetworks: ["127.0.0.1", "::1"],
    defaultTier: "demo",
    tiers: { demo: { requestsPerMinute: 600, creditsPerMonth: 1000 } },
    endpoints: { notes: { tools: ["notes.*"] } },
    mcpServers: {
      everything: withRules(everything, {
        "get-sum": { risk: "READ_ONLY", cost: 2 },
        "toggle-simulated-logging": { risk: "LOCAL_MUTATION", approval: "admin" },
      }),
      notes: withRules(notes, { add: { risk: "LOCAL_MUTATION", cost: 5, approval: "user" } }),
      tickets: withRules(startTicketsApi().backend, {
        read_page: { risk: "READ_ONLY", untrusted: true },
        send_mail: { risk: "EXTERNAL_MUTATION" },
      }),
    },
  };
}

function welcome(url: string, { accounts, origin }: AccessStandIn): string {
  const logins = [...accounts.values()]
    .map(({ email = "", groups = [] }) => `  ${email.padEnd(22)}groups: ${groups.join(", ")}`);
  const port = Deno.env.get("PORT");
  return `
The demo gateway is at ${url}/mcp
It serves two MCP servers, "everything" and "notes", and a REST API, "tickets".
${url}/mcp/notes serves "notes" alone.
People sign in with a stand-in for Cloudflare Access at ${origin}

Demo logins (pick one on the sign-in page; there is no password):
${logins.join("\n")}

In a browser:
  Your tools and keys   ${url}/account
  The console           ${url}/admin   (as ${ADMIN})

To try: everything_get-sum costs credits, notes_add waits for your approval, and
everything_toggle-simulated-logging waits for an administrator's. tickets_read_page
returns a poisoned page, after which tickets_send_mail waits for your approval too.

Connect a client:
  The official SDK      ${port ? `PORT=${port} ` : ""}deno task demo
  Claude Code           claude mcp add --transport http demo ${url}/mcp
  Cursor, VS Code, ...  { "type": "http", "url": "${url}/mcp" }

For your own backends, write gateway.jsonc and start this again. Ctrl+C stops it.
`;
}
