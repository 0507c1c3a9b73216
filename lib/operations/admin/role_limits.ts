import { AdminError } from "../../base/admin_error.ts";
import { isAmong, type PeopleSelector } from "../../governance/policy/people_selector.ts";
import type { Identity } from "../../identity/identity.ts";

/** Who the configuration file says are admins and editors. */
export interface Roles {
  readonly admins: readonly PeopleSelector[];
  readonly editors: readonly PeopleSelector[];
}

function holds(role: readonly PeopleSelector[], identity: Identity): boolean {
  return role.some((who) => isAmong(identity, who));
}

export function isEditor({ editors }: Roles, identity: Identity): boolean {
  return holds(editors, identity);
}

/**
 * Whoever invites or confirms an account can take it for themselves. So in the console only an editor
 * may do that for another, and only for one whom `editors` names by email. @throws {AdminError}
 */
export function checkNewAccount(roles: Roles, by: Identity, account: Identity): void {
  if (!isEditor(roles, account)) return;
  if (isEditor(roles, by) && isEditor(roles, { ...account, groups: [] })) return;
  throw new AdminError("invalid", "This would make an editor. Use the command line for that");
}

/** The console changes groups for editors alone, and never who has a role. @throws {AdminError} */
export function checkGroupChange(
  roles: Roles,
  by: Identity,
  { account, groups }: { account: Identity; groups: readonly string[] },
): void {
  if (!isEditor(roles, by)) {
    throw new AdminError("invalid", 'Only those named in "editors" may change groups');
  }
  for (const role of ["admins", "editors"] as const) {
    if (holds(roles[role], account) === holds(roles[role], { ...account, groups })) continue;
    throw new AdminError(
      "invalid",
      `This would change who is among "${role}". Use "users set-groups" for that`,
    );
  }
}
