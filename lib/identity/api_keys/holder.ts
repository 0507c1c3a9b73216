import { redactText } from "../../audit/redact.ts";
import { AdminError } from "../../base/admin_error.ts";
import { normalEmail } from "../login/claims.ts";
import type { ApiKey } from "./records.ts";

/** The provider of the identities that an operator makes up for keys. A login's name has no dot. */
export const KEY_PROVIDER = "api.key";

const MAX_GROUPS = 100;
const MAX_GROUP_LENGTH = 200;

/** Whom a key acts as. */
export type KeyHolder = Pick<ApiKey, "identity" | "machine">;

/** What the operator vouches for. */
export interface KeyAttributes {
  readonly groups?: readonly string[];
  readonly tier?: string;
}

/** A person known by email alone. Their keys share one principal. @throws {AdminError} */
export function personHolder(typedEmail: string, attributes: KeyAttributes = {}): KeyHolder {
  const email = normalEmail(typedEmail);
  if (email === undefined) {
    throw new AdminError("invalid", `"${redactText(typedEmail)}" is no email address`);
  }
  return { identity: { ...identityOf(email, attributes), email } };
}

/** A program that acts for nobody. Its name has no "@", so is no person's. @throws {AdminError} */
export function machineHolder(name: string, attributes: KeyAttributes = {}): KeyHolder {
  if (!/^[\w.-]{1,64}$/.test(name)) {
    throw new AdminError(
      "invalid",
      'A client\'s name is up to 64 letters, digits, ".", "_" or "-"',
    );
  }
  return { identity: identityOf(name, attributes), machine: name };
}

function identityOf(subject: string, { groups = [], tier }: KeyAttributes): KeyHolder["identity"] {
  const isUnfit = (group: string): boolean =>
    group === "" || group.length > MAX_GROUP_LENGTH || /\p{C}/u.test(group);
  if (groups.length > MAX_GROUPS || groups.some(isUnfit)) {
    throw new AdminError(
      "invalid",
      `A key has up to ${MAX_GROUPS} groups, each of 1 to ${MAX_GROUP_LENGTH} printable characters`,
    );
  }
  return { provider: KEY_PROVIDER, subject, groups: [...new Set(groups)], tier };
}
