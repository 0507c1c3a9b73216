import type { ClientCredentialsAuth } from "../../../base/config/backend_token_schema.ts";
import type { BackendCredential, CredentialServices } from "../credential.ts";
import { TokenRefusedError } from "../tokens/errors.ts";
import { TokenCache } from "../tokens/token_cache.ts";
import type { IssuedToken } from "../tokens/token_client.ts";
import { configuredServer, lazyTokenClient, resourceOf } from "../tokens/token_server.ts";

/** The gateway's own token at a backend (RFC 6749 §4.4), which all callers' requests carry. */
export function createCredential(
  backend: string,
  { url, auth }: { url: string; auth: ClientCredentialsAuth },
  services: CredentialServices,
): BackendCredential<never> {
  const { store, clock, background } = services;
  const { scopes = [], audience } = auth;
  // The schema requires "tokenUrl" or "issuer".
  const server = configuredServer(backend, auth)!;
  const client = lazyTokenClient(backend, { server, client: auth }, services);
  // Entra takes the resource from a `/.default` scope, and refuses the parameter beside it.
  const namesTarget = audience !== undefined || scopes.some((one) => one.endsWith("/.default"));
  const defaultResource = auth.resource === undefined && !namesTarget && resourceOf(url);
  const request = (resource: string | false | undefined): Promise<IssuedToken> =>
    client.request("client_credentials", { scope: scopes.join(" "), audience, resource });

  async function issue(): Promise<IssuedToken> {
    try {
      return await request(auth.resource ?? defaultResource);
    } catch (error) {
      // MCP requires the parameter, but the server of a plain API may know no resources.
      const isUnknown = error instanceof TokenRefusedError && error.code === "invalid_target";
      if (defaultResource && isUnknown) return await request(false);
      throw error;
    }
  }

  return new TokenCache({
    backend,
    settings: [url, auth],
    holderOf: () => "gateway",
    issue,
    store,
    clock,
    background,
  });
}
