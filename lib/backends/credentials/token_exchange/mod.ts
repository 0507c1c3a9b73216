import {
  exchangeableLogins,
  type TokenExchangeAuth,
} from "../../../base/config/backend_token_schema.ts";
import type { Principal } from "../../../identity/principal.ts";
import type { HeaderContext } from "../../headers.ts";
import type { BackendCredential, CredentialServices } from "../credential.ts";
import { AccountNeededError } from "../personal_accounts.ts";
import { TokenRefusedError } from "../tokens/errors.ts";
import { TokenCache } from "../tokens/token_cache.ts";
import type { IssuedToken } from "../tokens/token_client.ts";
import { EXCHANGE_GRANTS, type ExchangeLogin } from "./grants.ts";

const SIGN_IN_AGAIN = "is called as you, and your sign-in at the identity provider can no longer " +
  "be used for that. Sign out of this server in your client, and sign in again";

/**
 * Each person's own token at a backend, in exchange for one from their sign-in. A token belongs to
 * one grant, so no request can use it once that grant is revoked.
 */
export function createCredential(
  backend: string,
  { url, auth }: { url: string; auth: TokenExchangeAuth },
  services: CredentialServices,
): BackendCredential<never> {
  const { logins, store, clock, log, background } = services;
  // The configuration has been checked to leave exactly one.
  const loginName = auth.login ?? exchangeableLogins(logins)[0];
  const login = logins[loginName] as ExchangeLogin;
  const subjectTokens = services.subjectTokensOf(loginName);
  const { subjectType, exchange } = EXCHANGE_GRANTS[auth.grant](
    { backend, url, auth, login },
    services,
  );

  function grantOf({ id, grant, identity }: Principal): [person: string, grant: string] {
    if (grant !== undefined && identity.provider === loginName) return [id, grant];
    throw new AccountNeededError(
      backend,
      `is called as a person who has signed in at "${loginName}", and this credential does not ` +
        "come from such a sign-in. Sign in there with OAuth instead",
    );
  }

  async function exchangeForAnother(subjectToken: string): Promise<IssuedToken> {
    const issued = await exchange(subjectToken);
    if (issued.token !== subjectToken) return issued;
    const detail = "The answer holds the subject token itself, which no backend may have";
    throw new TokenRefusedError(backend, "invalid_response", detail);
  }

  async function issue({ principal, traceId }: HeaderContext): Promise<IssuedToken> {
    const request = { grant: grantOf(principal), type: subjectType, traceId };
    const subjectToken = await subjectTokens(request);
    if (subjectToken === undefined) {
      log.report(
        `A sign-in at "${loginName}" has no ${subjectType} left for backend "${backend}". If ` +
          "people must often sign in again, have the provider issue refresh tokens",
      );
      throw new AccountNeededError(backend, SIGN_IN_AGAIN);
    }
    try {
      return await exchangeForAnother(subjectToken);
    } catch (error) {
      if (!(error instanceof TokenRefusedError && error.isAboutSubject)) throw error;
      // A provider may end a token before its time.
      const renewed = await subjectTokens({ ...request, refused: subjectToken });
      if (renewed === undefined || renewed === subjectToken) throw error;
      return await exchangeForAnother(renewed);
    }
  }

  return new TokenCache({
    backend,
    settings: [url, auth, login],
    holderOf: ({ principal }) => grantOf(principal).join(" "),
    issue,
    store,
    clock,
    background,
  });
}
