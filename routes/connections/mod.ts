import type { Log } from "../../lib/base/log.ts";
import type { ConnectedAccounts } from "../../lib/backends/credentials/personal/connected_accounts.ts";
import { clientMetadata } from "../../lib/backends/credentials/personal/callback_urls.ts";
import { ConnectError } from "../../lib/backends/credentials/personal/errors.ts";
import { readPastedToken } from "../../lib/backends/credentials/personal/pasted_token.ts";
import type { ConnectionOwner } from "../../lib/backends/credentials/personal/connection_store.ts";
import type { Policy } from "../../lib/governance/policy/policy.ts";
import { PageError } from "../pages/error.ts";
import { redirect } from "../pages/layout.ts";
import type { PersonRateLimit } from "../pages/person_rate_limit.ts";
import type { PageHandler, SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";
import { pathOf } from "./forms.ts";
import { connectedPage, connectPage, disconnectedPage } from "./pages.ts";

interface Services {
  readonly signedIn: SignedIn;
  readonly policy: Policy;
  readonly log: Log;
  readonly limitAttempts: PersonRateLimit;
}

function ownerOf({ actor, principal }: SignedInPerson): ConnectionOwner {
  return { ...actor, userId: principal.id };
}

/** The pages at which people connect and disconnect their accounts at one backend. */
export function connectionRoutes(
  accounts: ConnectedAccounts,
  { signedIn, policy, log, limitAttempts }: Services,
): Route[] {
  const { backend, label, auth, connections, urls } = accounts;
  const path = pathOf(accounts);

  /** Checks the access rules. A refusal is audited, and shown as an error page. */
  function connecting(step: (viewer: SignedInPerson) => Promise<Response>): PageHandler {
    return async (viewer) => {
      try {
        if (policy.mayReach(viewer.principal, backend)) return await step(viewer);
        throw new ConnectError("person", "The access rules do not let you use this backend");
      } catch (error) {
        if (!(error instanceof ConnectError)) throw error;
        const { fault, message, fix } = error;
        connections.recordRefusal(ownerOf(viewer), message);
        if (fault === "backend" || fix) log.warn(message, { backend, traceId: viewer.traceId });
        throw new PageError({ request: 400, person: 403, backend: 502 }[fault], {
          title: `${label} was not connected`,
          message: `${message}.`,
          advice: fault === "backend"
            ? "Start again. If this keeps happening, tell the gateway's operator."
            : "Start again from your own MCP client, or from your account page.",
        });
      }
    };
  }

  /** MCP elicitation, "Phishing": whoever opens a link must be the person for whom it was made. */
  async function show(viewer: SignedInPerson): Promise<Response> {
    const { principal, url: { searchParams } } = viewer;
    const link = searchParams.get("link");
    const recipient = link === null ? principal.id : accounts.recipientOf(link);
    if (recipient === undefined) {
      throw new ConnectError("request", "This link has expired, or is incomplete");
    }
    if (recipient !== principal.id) {
      throw new ConnectError(
        "person",
        "This link was made for someone other than who is signed in here",
      );
    }
    const connection = await connections.findNow(principal.id);
    if (connection && searchParams.has("done")) return connectedPage(accounts, viewer);
    return connectPage(accounts, viewer, connection);
  }

  async function save(viewer: SignedInPerson): Promise<Response> {
    limitAttempts(viewer.principal.id);
    await connections.connect(ownerOf(viewer), {
      token: readPastedToken(viewer.form.optional("token")),
    });
    return redirect(`${path}?done`);
  }

  async function begin({ principal: { id } }: SignedInPerson): Promise<Response> {
    limitAttempts(id);
    const { scopes = [], wantedScopes = [] } = await connections.findNow(id) ?? {};
    // MCP's step-up: what was granted is asked for again, or it would be lost.
    return redirect(await (await accounts.oauth()).begin(id, [...scopes, ...wantedScopes]));
  }

  async function finish(viewer: SignedInPerson): Promise<Response> {
    const { tokens, verifier } = await (await accounts.oauth()).finish(
      viewer.principal.id,
      viewer.url.searchParams,
    );
    await connections.connect(ownerOf(viewer), tokens, verifier);
    return redirect(`${path}?done`);
  }

  async function disconnect(viewer: SignedInPerson): Promise<Response> {
    return disconnectedPage(accounts, viewer, await connections.disconnect(ownerOf(viewer)));
  }

  const routes: Route[] = [
    { method: "GET", paths: [path], ...signedIn(connecting(show)) },
    {
      method: "POST",
      paths: [path],
      ...signedIn(connecting(auth.type === "oauth" ? begin : save)),
    },
    { method: "POST", paths: [`${path}/disconnect`], ...signedIn(disconnect) },
  ];
  if (auth.type !== "oauth") return routes;
  const document = { client_id: urls.clientDocument, ...clientMetadata(urls) };
  return [
    ...routes,
    { method: "GET", paths: [`${path}/callback`], ...signedIn(connecting(finish)) },
    {
      method: "GET",
      paths: [`${path}/client.json`],
      kind: "api",
      handle: () => Response.json(document),
    },
  ];
}
