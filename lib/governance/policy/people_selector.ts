import { hasEmail, hasUnknownGroups, type Identity } from "../../identity/identity.ts";
import { prefixOf } from "../../identity/namespaces.ts";

/** People, as the configuration names them. */
export interface PeopleSelector {
  readonly provider?: string;
  readonly groups?: readonly string[];
  readonly emails?: readonly string[];
}

/** Whether an identity has one of the groups or emails, at the provider if one is named. */
export function isAmong(
  identity: Identity,
  { provider, groups = [], emails = [] }: PeopleSelector,
): boolean {
  if (provider !== undefined && provider !== identity.provider) return false;
  return groups.some((group) => hasGroup(identity, group, provider !== undefined)) ||
    hasEmail(identity, emails);
}

/** Whether an identity may have one of the groups without listing it. */
export function mayBeAmong(identity: Identity, { provider, groups = [] }: PeopleSelector): boolean {
  if (provider !== undefined && provider !== identity.provider) return false;
  if (hasUnknownGroups(identity)) return groups.length > 0;
  if (identity.groupsDoubt === undefined) return false;
  const joined = spaced(identity.groups.join());
  return groups.some((group) => joined.includes(spaced(group)));
}

/** With one space around each word, in place of whatever may divide a list. */
function spaced(text: string): string {
  return ` ${text} `.replace(/[\s,;|"'[\]]+/g, " ");
}

/** A public provider's names ignore case, and a rule that names it may leave their prefix out. */
function hasGroup(identity: Identity, group: string, namesProvider: boolean): boolean {
  const { groups } = identity;
  if (groups.includes(group)) return true;
  const prefix = prefixOf(identity);
  if (prefix === undefined) return false;
  const name = group.toLowerCase();
  return name.startsWith(prefix)
    ? groups.includes(name)
    : namesProvider && groups.includes(prefix + name);
}
