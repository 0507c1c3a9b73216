import type { PasswordAccount } from "../../../lib/identity/login/password/accounts.ts";
import { personFacts } from "../../../lib/identity/oauth/events.ts";
import type { RepeatableRequest } from "../../../lib/identity/oauth/session_replays.ts";
import type { Parameters } from "../../../lib/identity/oauth/parameters.ts";
import type { SessionId } from "../../../lib/identity/people/browser_sessions.ts";
import { requireSameOrigin } from "../same_origin.ts";
import type { FormPost } from "../signed_in.ts";
import { type PasswordPageServices, takeAttempt } from "./services.ts";

export const ACTION = "password.change";

/** A session changes the password at most once, since the change ends it. */
export function repeatableOf(session: SessionId, form: Parameters): RepeatableRequest {
  return { key: session.join(" "), verifier: form.optional("csrf") ?? "" };
}

/**
 * Gives the second request of a double click the `next` session, which the first one started. It
 * must carry the new password, since a thief may have the old session's cookie and CSRF token.
 */
export async function admitRepeat(
  { accounts, hasher, refusalAudit, sessionCookie, knownBrowsers }: PasswordPageServices,
  { context, cookies, form }: FormPost,
  { account, next }: { account: PasswordAccount; next: SessionId },
): Promise<boolean> {
  if (!await hasher.verify(form.optional("password") ?? "", account.hash)) {
    const facts = personFacts(accounts.identityOf(account));
    refusalAudit.record(context, { ...facts, action: ACTION, outcome: "invalid_credential" });
    return false;
  }
  await sessionCookie.adopt(cookies, next);
  knownBrowsers.remember(cookies, account);
  return true;
}

/** As {@link admitRepeat}, for a form that arrives after the change has ended its session. */
export async function admitLateRepeat(
  services: PasswordPageServices,
  { context, cookies, form }: FormPost,
): Promise<boolean> {
  const ended = services.sessionCookie.idIn(cookies);
  if (!ended) return false;
  requireSameOrigin(context.req.raw, services.origin);
  const next = await services.sessionReplays.find(repeatableOf(ended, form));
  const person = next && await services.people.get(next[0]);
  const account = person && await services.accounts.get(person.identity.subject);
  if (!next || !account) return false;
  await takeAttempt(services, context, { action: ACTION, email: account.address });
  return await admitRepeat(services, { context, cookies, form }, { account, next });
}
