import { SECOND } from "../../base/clock.ts";
import { secretsEqual, sha256 } from "../../base/crypto/hash.ts";
import { randomSecret } from "../../base/crypto/random.ts";
import { CONFLICT } from "../../base/store/mod.ts";
import { CODES, SPENT_CODE_MS } from "./codes.ts";
import { readWithdrawal } from "./consents.ts";
import { OAuthError } from "./errors.ts";
import { grantEvent } from "./events.ts";
import { checkAudience, type GrantServices, type GrantType } from "./grant_type.ts";

/** `authorization_code`. Every check comes before the one commit, so a refusal spends nothing. */
export function codeGrant(services: GrantServices): GrantType {
  const { store, grants, people, issuer, audiences, limits, clock, audit } = services;
  const action = "grant.create";

  const exchange: GrantType["exchange"] = (client, form, traceId) => {
    const id = sha256(form.required("code"));
    const verifier = form.required("code_verifier");
    const redirectUri = form.optional("redirect_uri");
    const requested = audiences.named(form.all("resource"));

    return store.contend(`code ${id}`, async () => {
      const entry = await store.read(CODES, id);
      if (entry.value?.request.client.id !== client.id) {
        throw new OAuthError("invalid_grant", "The code is unknown, expired or another client's");
      }
      const { request, grantId, signIn, generation, remembered } = entry.value;
      // RFC 7636 §4.1, §4.6
      if (
        !/^[\w.~-]{43,128}$/.test(verifier) ||
        !secretsEqual(sha256(verifier), request.codeChallenge)
      ) {
        throw new OAuthError("invalid_grant", "code_verifier does not match the code_challenge");
      }
      // Only after the verifier: somebody who has merely seen the code cannot sign a person out.
      if (signIn === undefined) {
        await grants.revoke(grantId, { traceId, reason: "its code was used twice" });
        throw new OAuthError("invalid_grant", "The code has been used before");
      }
      // OAuth 2.1 lets a client leave it out, as PKCE binds the code.
      if (redirectUri !== undefined && redirectUri !== request.redirectUri) {
        throw new OAuthError("invalid_grant", "redirect_uri is not the one that got the code");
      }
      checkAudience(requested, request.audience);
      // A sign-in that was under way may have stored its code after the person's were withdrawn.
      const owner = await people.read(grantId[0]);
      if (owner.value?.suspended) {
        throw new OAuthError("invalid_grant", "The code is of a suspended account");
      }
      if (generation !== undefined && generation !== owner.value?.generation) {
        throw new OAuthError("invalid_grant", "The person has since been signed out everywhere");
      }
      const transaction = store.transaction().check(entry).check(owner);
      if (remembered) {
        const withdrawal = await readWithdrawal(store, { person: grantId[0], client: client.id });
        if (withdrawal.value !== remembered.withdrawal) {
          throw new OAuthError("invalid_grant", "The client's access has since been revoked");
        }
        transaction.check(withdrawal);
      }

      const at = clock.now();
      const { scopes, audience } = request;
      const grant = {
        ...signIn,
        identity: owner.value?.identity ?? signIn.identity,
        id: grantId,
        client: request.client,
        scopes,
        audience,
        createdAt: at,
        expiresAt: at + limits.grantSeconds * SECOND,
      };
      const issuedAt = Math.min(at, (entry.expiresAt ?? at) - limits.codeSeconds * SECOND);
      if (!grants.honours({ ...grant, createdAt: issuedAt })) {
        throw new OAuthError("invalid_grant", "The code ended with a change of the configuration");
      }
      await grants.makeRoom(grantId[0], traceId);
      transaction.put(CODES, id, { value: { request, grantId }, expiresAt: at + SPENT_CODE_MS });
      const tokens = await issuer.commit(transaction, grant, { seed: randomSecret(), at, scopes });
      if (tokens === undefined) return CONFLICT;
      const detail = `${scopes.join(" ")} at ${audience}`;
      audit.record(grantEvent(grant, { action, traceId, detail }));
      return tokens;
    });
  };
  return { action, exchange };
}
