import { matchesGlob } from "../base/glob.ts";
import type { Identity } from "./identity.ts";
import { SignInError } from "./provider.ts";

// Anybody can make an account or a group at a public provider. Its subjects and groups carry a
// prefix, so that none can pass for a company's: `github:583231`, `github:acme/platform`.

const PREFIX = /^(google|github(-[a-z\d]+)?):/;

/** The identity with its subject and its groups, in lower case, put under `namespace`. */
export function inNamespace(namespace: string, identity: Identity): Identity {
  return {
    ...identity,
    subject: `${namespace}:${identity.subject}`,
    groups: [...new Set(identity.groups.map((group) => `${namespace}:${group.toLowerCase()}`))],
  };
}

/** The prefix, with its colon, of someone from a public provider. */
export function prefixOf({ subject }: Identity): string | undefined {
  return PREFIX.exec(subject)?.[0];
}

/** Whom a public provider admits. `groups` are bare, and in lower case. */
export interface Admission {
  readonly groups: readonly string[];
  readonly emails: readonly string[];
  readonly everyone: boolean;
}

/** Whether any one of the three lets this identity in. */
export function isAdmitted(identity: Identity, { groups, emails, everyone }: Admission): boolean {
  const { email } = identity;
  return everyone ||
    groups.some((group) => identity.groups.includes(`${prefixOf(identity)}${group}`)) ||
    (email !== undefined && emails.some((pattern) => matchesGlob(pattern.toLowerCase(), email)));
}

/** The refusal does not say who would be admitted. */
export function notAdmitted(label: string): SignInError {
  return new SignInError("denied", `This ${label} account is not admitted to the gateway`);
}
