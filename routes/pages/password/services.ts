import type { BodyLimit } from "../../../lib/base/body.ts";
import { type Clock, SECOND } from "../../../lib/base/clock.ts";
import type { PasswordAccount } from "../../../lib/identity/login/password/accounts.ts";
import type {
  PasswordAttempt,
  PasswordAttempts,
} from "../../../lib/identity/login/password/attempts.ts";
import type { PasswordHasher } from "../../../lib/identity/login/password/hasher.ts";
import type { Passwords } from "../../../lib/identity/login/password/mod.ts";
import { personFacts } from "../../../lib/identity/oauth/events.ts";
import type { SignOutEverywhere } from "../../../lib/identity/oauth/sign_out.ts";
import type { SessionId } from "../../../lib/identity/people/browser_sessions.ts";
import type { FlowServices } from "../../oauth/browser_flow.ts";
import type { RouteContext } from "../../route.ts";
import type { Cookies } from "../cookies.ts";
import { PageError } from "../error.ts";
import type { JustSetPasswords } from "./just_set.ts";
import type { KnownBrowsers } from "./known_browsers.ts";

/** What the password pages share. */
export interface PasswordPageServices extends FlowServices, Passwords {
  readonly clock: Clock;
  readonly formLimit: BodyLimit;
  readonly hasher: PasswordHasher;
  readonly attempts: PasswordAttempts;
  readonly knownBrowsers: KnownBrowsers;
  readonly justSet: JustSetPasswords;
  readonly signOutEverywhere: SignOutEverywhere;
}

/** Call before every hash. @throws {PageError} when there have been too many attempts. */
export async function takeAttempt(
  { attempts, refusalAudit, clock }: PasswordPageServices,
  context: RouteContext,
  { action, ...attempt }: Omit<PasswordAttempt, "network"> & { action: string },
): Promise<void> {
  const resetAt = await attempts.take({
    ...attempt,
    network: refusalAudit.requestContextOf(context).address,
  });
  if (resetAt === undefined) return;
  refusalAudit.record(context, { action, outcome: "rate_limited" });
  const retryAfter = Math.max(1, Math.ceil((resetAt - clock.now()) / SECOND));
  throw new PageError(429, {
    title: "Too many attempts",
    message: "There were too many this minute, from your network or for this email address.",
    advice: `Wait ${retryAfter} seconds, then go back and try again.`,
    retryAfter,
  });
}

/**
 * After a password is set: signs the account `before` out everywhere, and signs this browser in.
 */
export async function startNewSession(
  services: PasswordPageServices,
  { context, cookies, action }: { context: RouteContext; cookies: Cookies; action: string },
  { account, before }: { account: PasswordAccount; before: PasswordAccount | undefined },
): Promise<SessionId> {
  const { accounts, people, audit, refusalAudit } = services;
  const identity = accounts.identityOf(account);
  const readAt = services.clock.now();
  const requestContext = refusalAudit.requestContextOf(context);
  const replaced = before && before.subject !== account.subject
    ? personFacts(accounts.identityOf(before)).userId
    : undefined;
  const detail = replaced && `replaces the unconfirmed account ${replaced}`;
  audit.record({ ...requestContext, action, outcome: "success", ...personFacts(identity), detail });
  if (before) {
    const reason = replaced ? "an invitation replaced the account" : "the password was changed";
    await services.signOutEverywhere(accounts.identityOf(before), { ...requestContext, reason });
  }
  const person = await people.seen(identity, readAt);
  // A stolen account is suspended, reset and then resumed, so the reset itself has to work.
  if (person.suspended) {
    throw new PageError(403, {
      title: "Your password is set",
      message: "The account is still suspended.",
      advice: "Tell the gateway's operator, who can now resume it.",
    });
  }
  services.knownBrowsers.remember(cookies, account);
  const session = await services.sessionCookie.start(context, cookies, person);
  services.justSet.mark(cookies, account, session);
  return session;
}
