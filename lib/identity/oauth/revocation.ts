import type { Audit } from "../../audit/audit.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Store } from "../../base/store/mod.ts";
import type { AccessTokens } from "./access_tokens.ts";
import type { Client } from "./client.ts";
import { grantEvent } from "./events.ts";
import { GRANTS, type Grants } from "./grants.ts";
import { isToken } from "../token_format.ts";
import { REFRESH_TOKENS } from "./token_records.ts";

/** Revokes a token of this client (RFC 7009). Any other token is passed over in silence. */
export type RevokeToken = (client: Client, token: string, traceId: string) => Promise<void>;

export function tokenRevoker(
  store: Store,
  { grants, accessTokens, audit }: { grants: Grants; audit: Audit; accessTokens: AccessTokens },
): RevokeToken {
  return async (client, token, traceId) => {
    if (isToken("access", token)) {
      const found = await accessTokens.find(token);
      if (found?.grant?.client.id !== client.id) return;
      await accessTokens.revoke(found);
      const facts = {
        action: "token.revoke",
        traceId,
        detail: "its client revoked an access token",
      };
      audit.routine(grantEvent({ ...found.grant, id: found.grantId }, facts));
    } else if (isToken("refresh", token)) {
      const record = await store.get(REFRESH_TOKENS, sha256(token));
      const grant = record && await store.get(GRANTS, record.grantId);
      if (grant?.client.id !== client.id) return;
      await grants.revoke(grant.id, { traceId, reason: "its client asked" });
    }
  };
}
