import { matchesGlob } from "../base/glob.ts";
import type { Identity } from "../login/identity.ts";

/** People, as the configuration names them. */
export interface Who {
  readonly provider?: string;
  readonly groups?: readonly string[];
  readonly emails?: readonly string[];
}

/** Whether an identity has one of the groups or addresses, at the provider if one is named. */
export function isAmong(identity: Identity, { provider, groups = [], emails = [] }: Who): boolean {
  if (provider !== undefined && provider !== identity.provider) return false;
  const { email } = identity;
  return groups.some((group) => identity.groups.includes(group)) ||
    (email !== undefined && emails.some((pattern) => matchesGlob(pattern.toLowerCase(), email)));
}
