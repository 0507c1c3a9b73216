import { sha256 } from "../crypto/hash.ts";
import type { Store } from "../store/mod.ts";
import type { AccessTokens } from "./access_tokens.ts";
import type { Client } from "./client.ts";
import { GRANTS, type Grants } from "./grants.ts";
import { isToken } from "./token_format.ts";
import { REFRESH_TOKENS } from "./token_records.ts";

/** Revokes a token of this client (RFC 7009). Any other token is passed over in silence. */
export type RevokeToken = (client: Client, token: string) => Promise<void>;

export function tokenRevoker(
  store: Store,
  { grants, accessTokens }: { grants: Grants; accessTokens: AccessTokens },
): RevokeToken {
  return async (client, token) => {
    if (isToken("access", token)) {
      const found = await accessTokens.find(token);
      if (found?.grant?.client.id === client.id) await accessTokens.revoke(found);
    } else if (isToken("refresh", token)) {
      const record = await store.get(REFRESH_TOKENS, sha256(token));
      const grant = record && await store.get(GRANTS, record.grantId);
      if (grant?.client.id === client.id) await grants.revoke(grant.id);
    }
  };
}
