import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
// @ts-types="@types/oidc-provider"
import type Provider from "oidc-provider";
import { renderLoginPage } from "./access_login_page.ts";
import { createAccessProvider } from "./access_provider.ts";
import { type Accounts, demoAccounts, findSubject } from "./accounts.ts";

/** Options for {@linkcode startAccessStandIn}. */
export interface AccessStandInOptions {
  /** The gateway's callback URLs. */
  redirectUris: string[];
  /** Default: any free port. */
  port?: number;
  /** The host in its URLs. The default, `localhost`, is another site than `127.0.0.1`. */
  hostname?: "localhost" | "127.0.0.1";
  /** Default: {@linkcode demoAccounts}. */
  accounts?: Accounts;
  /** Whether a sign-in also yields a refresh token. Off by default, as in Access. */
  refreshTokens?: boolean;
}

/** A running stand-in for Cloudflare Access. */
export interface AccessStandIn extends AsyncDisposable {
  /** What the gateway takes as the team domain. */
  readonly origin: string;
  /** Also works as the issuer of a plain `oidc` login. */
  readonly issuer: string;
  readonly clientId: string;
  readonly clientSecret: string;
  /** Live: a change shows at the next sign-in or refresh. */
  readonly accounts: Accounts;
  /** The variables that make a gateway sign people in here. */
  readonly env: Record<string, string>;
  close(): Promise<void>;
}

/** Serves a real OIDC provider on loopback, at the URLs that Cloudflare Access uses. */
export async function startAccessStandIn(options: AccessStandInOptions): Promise<AccessStandIn> {
  const { redirectUris, accounts = demoAccounts(), refreshTokens = false } = options;
  const server = createServer().listen(options.port ?? 0, "127.0.0.1");
  await once(server, "listening");

  const { port } = server.address() as AddressInfo;
  const origin = `http://${options.hostname ?? "localhost"}:${port}`;
  const clientId = "demo-gateway";
  const clientSecret = crypto.randomUUID();
  const mountPath = `/cdn-cgi/access/sso/oidc/${clientId}`;
  const issuer = origin + mountPath;
  const application = { clientId, clientSecret, redirectUris, accounts, refreshTokens };
  const provider = createAccessProvider(issuer, application);
  const serveProtocol = provider.callback();

  server.on("request", (request, response) => {
    const path = request.url ?? "";
    if (!path.startsWith(`${mountPath}/`)) {
      return void response.writeHead(404).end();
    }
    // oidc-provider finds its mount path by comparing these two.
    Object.assign(request, { originalUrl: path, url: path.slice(mountPath.length) });
    forgetSession(request);
    if (!path.startsWith(`${mountPath}/login/`)) {
      return void serveProtocol(request, response);
    }
    serveLogin(request, response, { provider, accounts }).catch(() => {
      response.writeHead(400).end("This sign-in is over. Start again from your MCP client.");
    });
  });

  async function close(): Promise<void> {
    if (!server.listening) return;
    const closed = once(server.close(), "close");
    server.closeAllConnections();
    await closed;
  }

  const env = {
    ACCESS_TEAM_DOMAIN: origin,
    ACCESS_CLIENT_ID: clientId,
    ACCESS_CLIENT_SECRET: clientSecret,
  };
  return {
    origin,
    issuer,
    clientId,
    clientSecret,
    accounts,
    env,
    close,
    [Symbol.asyncDispose]: close,
  };
}

/** Without single sign-on, every sign-in can pick another account. */
function forgetSession({ headers }: IncomingMessage): void {
  headers.cookie = headers.cookie?.split("; ").filter((pair) => !pair.startsWith("_session"))
    .join("; ");
}

async function serveLogin(
  request: IncomingMessage,
  response: ServerResponse,
  { provider, accounts }: { provider: Provider; accounts: Accounts },
): Promise<void> {
  await provider.interactionDetails(request, response);
  // On Deno 2.5, reading the absent body of a GET never ends.
  const form = new URLSearchParams(request.method === "POST" ? await text(request) : "");
  if (form.has("cancel")) {
    return await provider.interactionFinished(request, response, { error: "access_denied" });
  }
  const accountId = findSubject(accounts, form.get("login") ?? "");
  if (accountId !== undefined) {
    const result = { login: { accountId }, consent: {} };
    return await provider.interactionFinished(request, response, result);
  }
  const refused = request.method === "POST";
  const page = await renderLoginPage(accounts, refused ? "There is no such account." : "");
  response.writeHead(refused ? 403 : 200, { "content-type": "text/html; charset=utf-8" }).end(page);
}
