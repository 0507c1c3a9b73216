import type { BackendCredential } from "../../backends/credentials/credential.ts";
import { configuredHeaders } from "../../backends/credentials/headers/mod.ts";
import { openCredential } from "../../backends/credentials/mod.ts";
import { TokenRefusedError } from "../../backends/credentials/tokens/errors.ts";
import type { HeaderContext } from "../../backends/headers.ts";
import { exchangeableLogins } from "../../base/config/backend_token_schema.ts";
import type { Store } from "../../base/store/mod.ts";
import type { ProbeServices, ProbeTarget } from "./probe_target.ts";

const NO_SUBJECT_TOKEN = "not-a-token";

/**
 * The credential with which a backend is probed: the real one, unless that takes a person. `store`
 * is the probe's own, so that no token from before hides a wrong secret.
 */
export async function probeCredential(
  { name, config, network }: ProbeTarget,
  store: Store,
  sender: HeaderContext,
  core: ProbeServices,
): Promise<BackendCredential> {
  const { keys, secrets, clock, audit, log, background } = core;
  const { origin, config: { login: logins } } = core.settings;
  const { auth } = config;
  const headersAlone = configuredHeaders(config.headers, secrets);
  if (auth?.type !== "clientCredentials" && auth?.type !== "tokenExchange") return headersAlone;
  const credential = await openCredential(name, config, {
    store,
    keys,
    secrets,
    clock,
    audit,
    log,
    background,
    fetch: network.fetch,
    origin,
    logins,
    providers: Object.keys(logins),
    isConfiguredSince: () => true,
    announce: () => Promise.resolve(),
    subjectTokensOf: () => () => Promise.resolve(NO_SUBJECT_TOKEN),
  });
  if (auth.type === "clientCredentials") return credential;

  // A server checks the client and its grant first, so a complaint about the subject shows that
  // those are right.
  const provider = auth.login ?? exchangeableLogins(logins)[0];
  const identity = { ...sender.principal.identity, provider };
  const principal = { ...sender.principal, identity, grant: "probe" };
  await credential.headersFor({ principal, traceId: sender.traceId }).catch((error) => {
    if (!(error instanceof TokenRefusedError && error.isAboutSubject)) throw error;
  });
  return headersAlone;
}
