import type { Audit } from "../../audit/audit.ts";
import { redactText } from "../../audit/redact.ts";
import type { FailedCredentials } from "../failed_credentials.ts";
import type { Client } from "./client.ts";
import { type AuthenticateClient, WrongClientCredential } from "./client_authentication.ts";
import { OAuthError } from "./errors.ts";
import type { RequestContext } from "./events.ts";
import type { Parameters } from "./parameters.ts";

const ACTION = "client.authenticate";

/** As {@link AuthenticateClient}, with its failures audited and limited by IP address. */
export type AdmitClient = (
  form: Parameters,
  header: string | null,
  requestContext: RequestContext,
) => Promise<Client>;

export function clientAdmitter(
  authenticate: AuthenticateClient,
  { audit, failedCredentials }: { audit: Audit; failedCredentials: FailedCredentials },
): AdmitClient {
  return async (form, header, requestContext) => {
    try {
      return await authenticate(form, header);
    } catch (error) {
      if (!(error instanceof OAuthError)) throw error;
      const detail = redactText(error.message);
      // An unknown client has guessed nothing, and needs `invalid_client` to register again.
      if (!(error instanceof WrongClientCredential)) {
        audit.refusal({ ...requestContext, action: ACTION, outcome: error.code, detail });
        throw error;
      }
      const attempt = { ...requestContext, action: ACTION, client: error.client, detail };
      const limit = await failedCredentials.count(attempt);
      if (limit === undefined) throw error;
      const message = `There were ${limit.message}`;
      throw new OAuthError("too_many_requests", message, Number(limit.retryAfter));
    }
  };
}
