import assert from "node:assert/strict";
import { KeyRing } from "../../lib/base/crypto/key_ring.ts";
import { sha256 } from "../../lib/base/crypto/hash.ts";
import { GRANTS } from "../../lib/identity/oauth/grants.ts";
import { REFRESH_TOKENS } from "../../lib/identity/oauth/token_records.ts";
import { Store } from "../../lib/base/store/mod.ts";
import { Browser, type Page, type Sites, visibleText } from "./browser.ts";
import type { TestGateway } from "./gateway.ts";
import {
  type AuthorizationRequest,
  authorizationRequest,
  expectJson,
  redeem,
  type RegisteredClient,
  type Tokens,
} from "./oauth_client.ts";

/** Consents in a new browser, which stops at the redirect to the provider. */
export async function leaveForProvider(gateway: Sites, client: RegisteredClient) {
  const browser = new Browser({ follow: ({ origin }) => origin === gateway.url });
  const request = await authorizationRequest(gateway, client);
  const page = await browser.submit(await browser.open(request.url), { decision: "approve" });
  assert.ok(page.location, visibleText(page));
  return { browser, request, providerUrl: page.location };
}

/** Redeems the code that a sign-in ended with. */
export async function tokensFrom(
  gateway: Sites,
  { request, page }: { request: AuthorizationRequest; page: Page },
) {
  const code = page.location?.searchParams.get("code");
  assert.ok(code, page.location?.href ?? visibleText(page));
  const tokens = await expectJson<Tokens>(await redeem(gateway, { ...request, code }), 200);
  return { ...tokens, client: request.client };
}

/** Fails unless the client was told `access_denied`, and given no code. */
export function assertDenied({ page }: { page: Page }, words: RegExp) {
  const answer = page.location?.searchParams;
  assert.equal(answer?.get("error"), "access_denied", visibleText(page));
  assert.match(answer.get("error_description")!, words);
  assert.ok(!answer.has("code"));
}

/** The identity in the grant that these tokens hang on. */
export async function identityOf({ kv, env, clock }: TestGateway, tokens: Tokens) {
  const store = new Store(kv, { keys: new KeyRing([env.GATEWAY_KEY!]), clock });
  const record = await store.get(REFRESH_TOKENS, sha256(tokens.refresh_token));
  return (await store.get(GRANTS, record!.grantId))!.identity;
}
