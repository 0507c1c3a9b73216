import { matchesGlob } from "../base/glob.ts";
import { sha256 } from "../base/crypto/hash.ts";

/** Why somebody may be in groups that their identity does not list. */
const UNKNOWN_GROUPS_REASONS = {
  missing: "the identity provider left the groups out",
  unreadable: "the identity provider sent groups in a shape that the gateway cannot read",
  tooMany: "the account is in too many groups",
  joined: "the identity provider sent the groups as one text, and not as a list",
} as const;

/** Who signed in. A person is the pair of provider and subject; an email never links two. */
export interface Identity {
  /** The provider's name in the configuration. */
  readonly provider: string;
  readonly subject: string;
  /** In lower case, and present only if the provider has verified it. */
  readonly email?: string;
  readonly name?: string;
  readonly groups: readonly string[];
  /** Why `groups` may be incomplete. The name of this field is part of the stored format. */
  readonly groupsDoubt?: keyof typeof UNKNOWN_GROUPS_REASONS;
  /** The value of the provider's tenant claim. People who share it share a tenant. */
  readonly tenant?: string;
  /** In place of `tenant`: the claim's values, if it has several. Only their suspensions apply. */
  readonly possibleTenants?: readonly string[];
  /** In place of both: what the claim said before it was left out. Only their suspensions apply. */
  readonly formerTenants?: readonly string[];
  /** The tier that the provider's claim, or an API key, names. */
  readonly tier?: string;
}

/**
 * A stable id for a person. It is a hash, since a subject may be an email and KV keys are readable.
 */
export function personId({ provider, subject }: Pick<Identity, "provider" | "subject">): string {
  return `usr_${sha256(JSON.stringify([provider, subject])).slice(0, 22)}`;
}

/** Whether someone may be in groups that are not listed. A joined text does list all of them. */
export function hasUnknownGroups({ groupsDoubt }: Identity): boolean {
  return groupsDoubt !== undefined && groupsDoubt !== "joined";
}

/** Why someone's groups are unknown, as a clause for a message. `undefined` if they are known. */
export function describeUnknownGroups({ groupsDoubt }: Identity): string | undefined {
  return groupsDoubt && `the groups are unknown, as ${UNKNOWN_GROUPS_REASONS[groupsDoubt]}`;
}

/** Whether someone has an email that matches one of the patterns, ignoring case. */
export function hasEmail({ email }: Identity, patterns: readonly string[]): boolean {
  return email !== undefined && patterns.some((one) => matchesGlob(one.toLowerCase(), email));
}
