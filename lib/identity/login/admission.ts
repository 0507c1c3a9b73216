import { hasEmail, type Identity } from "../identity.ts";
import { prefixOf } from "../namespaces.ts";
import { SignInError } from "./provider.ts";

/** Whom a public provider admits. `groups` are in lower case and have no namespace prefix. */
interface Admission {
  readonly groups: readonly string[];
  readonly emails: readonly string[];
  readonly everyone: boolean;
}

export function isAdmitted(identity: Identity, { groups, emails, everyone }: Admission): boolean {
  return everyone ||
    groups.some((group) => identity.groups.includes(`${prefixOf(identity)}${group}`)) ||
    hasEmail(identity, emails);
}

/** The refusal does not say who would be admitted. */
export function notAdmitted(label: string): SignInError {
  return new SignInError("denied", `This ${label} account is not admitted to the gateway`);
}
