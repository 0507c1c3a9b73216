import { html } from "hono/html";
import { AdminError } from "../../lib/base/admin_error.ts";
import type { PasswordAdmin } from "../../lib/operations/admin/password_accounts.ts";
import type { PeopleAdmin, PersonReport } from "../../lib/operations/admin/people.ts";
import { checkGroupChange, isEditor, type Roles } from "../../lib/operations/admin/role_limits.ts";
import { field } from "../pages/components.ts";
import { section } from "../pages/frame.ts";
import type { Html } from "../pages/layout.ts";
import { done } from "../pages/outcome.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";
import { adminRoutes, GROUPS_FIELD, groupsIn, personPath } from "./parts.ts";

export interface GroupServices {
  readonly passwords: PasswordAdmin;
  readonly people: PeopleAdmin;
  readonly roles: Roles;
}

export type GroupsSection = (viewer: SignedInPerson, person: PersonReport) => Html | undefined;

/** The form on a person's page, for an editor and a confirmed password account. */
export function groupsSection({ passwords, roles }: GroupServices): GroupsSection {
  return (viewer, { id, identity }) => {
    if (!isEditor(roles, viewer.person.identity) || !passwords.emailOf(identity)) return undefined;
    return section(
      "Groups",
      html`
        <p class="muted">Access rules and tenants go by these.</p>
        <form class="fields" method="post" action="${personPath(id)}/groups">
          ${viewer.csrfField}
          <input type="hidden" name="shown" value="${JSON.stringify(identity.groups)}">
          ${field(GROUPS_FIELD, identity.groups.join(", "))}
          <button type="submit">Save groups</button>
        </form>
      `,
    );
  };
}

export function groupRoutes(
  signedIn: SignedIn,
  { passwords, people, roles }: GroupServices,
): Route[] {
  return adminRoutes(signedIn, {
    "POST /admin/people/:id/groups": async ({ form, actor, person: viewer }, { req }) => {
      const { id, identity: account } = await people.show(req.param("id") ?? "");
      const groups = groupsIn(form.optional("groups"));
      checkGroupChange(roles, viewer.identity, { account, groups });
      const email = passwords.emailOf(account);
      if (!email) throw new AdminError("invalid", "This is not a confirmed password account");
      if (form.optional("shown") !== JSON.stringify(account.groups)) {
        throw new AdminError("invalid", "Their groups have changed since that page was shown");
      }
      await passwords.setGroups(email, groups, actor);
      return done(personPath(id), "groups-set");
    },
  });
}
