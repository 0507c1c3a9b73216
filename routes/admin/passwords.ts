import { html } from "hono/html";
import type { PasswordAdmin } from "../../lib/operations/admin/password_accounts.ts";
import { pageOf } from "../../lib/operations/admin/paging.ts";
import { checkNewAccount, type Roles } from "../../lib/operations/admin/role_limits.ts";
import { AdminError } from "../../lib/base/admin_error.ts";
import {
  actionButton,
  badge,
  copyBox,
  emptyState,
  field,
  pager,
  table,
} from "../pages/components.ts";
import { moment, section } from "../pages/frame.ts";
import { type Html, notice } from "../pages/layout.ts";
import { done } from "../pages/outcome.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";
import { adminPage } from "./frame.ts";
import { adminRoutes, GROUPS_FIELD, groupsIn, personPath } from "./parts.ts";

const EMAIL_FIELD = {
  name: "address",
  label: "Email address",
  type: "email",
  required: true,
} as const;

/** The cards under the list of people, where there are password accounts. */
export async function passwordSections(
  viewer: SignedInPerson,
  passwords: PasswordAdmin,
): Promise<Html> {
  const isOpen = await passwords.isSignUpOpen();
  const toggle = actionButton(viewer, {
    path: "/admin/sign-up",
    text: isOpen ? "Close sign-up" : "Open sign-up",
    values: { state: isOpen ? "closed" : "open" },
  });
  return html`
    ${section(
      "Invite somebody",
      html`
        <p class="muted">You get a link to send them, at which they choose a password.</p>
        <form class="fields" method="post" action="/admin/invitations">
          ${viewer.csrfField} ${field(EMAIL_FIELD)}
          ${field(GROUPS_FIELD)}
          <button type="submit" class="primary">Invite</button>
        </form>
      `,
    )}
    ${section("Pending invitations", await invitationTable(viewer, passwords))}
    ${section(
      "Sign-up",
      html`
        <p class="muted">While it is open, anybody can make an account with any email.</p>
        <div class="buttons">${isOpen ? badge("Open", "warn") : badge("Closed")} ${toggle}</div>
      `,
    )}
    ${section(
      "Confirm an email",
      html`
        <p
          class="muted">Write to the email, and ask for the id on its owner's account page. Take the id from their answer, not from this list.</p>
        <form class="fields" method="post" action="/admin/confirmations">
          ${viewer.csrfField} ${field({ ...EMAIL_FIELD, label: "Email you wrote to" })}
          ${field({ name: "id", label: "Id in their answer", required: true })}
          <button type="submit">Confirm</button>
        </form>
      `,
    )}
  `;
}

async function invitationTable(viewer: SignedInPerson, passwords: PasswordAdmin): Promise<Html> {
  const after = viewer.url.searchParams.get("invited") ?? "";
  const all = await Array.fromAsync(passwords.invitations());
  const { rows, next } = await pageOf(
    all.filter(({ email }) => email > after).sort((a, b) => a.email < b.email ? -1 : 1),
    { cursorOf: ({ email }) => email, isWanted: () => true },
  );
  const list = table(rows, {
    caption: "Pending invitations",
    empty: emptyState("No invitation is pending"),
    columns: [
      { heading: "Email", cell: ({ email }) => html`<strong><bdi>${email}</bdi></strong>` },
      { heading: "Groups", cell: ({ groups }) => groups.map((group) => badge(group)) },
      { heading: "Expires", cell: ({ expiresAt }) => moment(expiresAt) },
      {
        heading: "Cancel",
        kind: "action",
        cell: ({ email }) =>
          actionButton(viewer, {
            path: "/admin/invitations/cancel",
            text: "Cancel",
            about: email,
            values: { email },
          }),
      },
    ],
  });
  return html`${list}${pager(viewer.url, next, "invited")}`;
}

export function passwordRoutes(
  signedIn: SignedIn,
  { passwords, roles }: { passwords: PasswordAdmin; roles: Roles },
): Route[] {
  async function invite(viewer: SignedInPerson): Promise<Response> {
    const { form, actor } = viewer;
    const [email, groups] = [form.optional("address") ?? "", groupsIn(form.optional("groups"))];
    checkNewAccount(roles, viewer.person.identity, passwords.identityFor(email, groups));
    const link = await passwords.invite(email, groups, actor);
    const replaces = link.replaces &&
      notice(
        "warn",
        `Somebody has signed up with this email. The link replaces ${link.replaces}.`,
      );
    return adminPage(viewer, {
      title: "Send this invitation",
      path: "/admin/people",
      body: section(
        link.address,
        html`
          <p
            class="muted">Send it to that email only: whoever opens it is taken to own it. It works once, until ${moment(
              link.expiresAt,
            )}, and replaces any earlier link.</p>
          ${copyBox(link.url)} ${replaces}
          <p class="buttons"><a class="button" href="/admin/people">Back to people</a></p>
        `,
      ),
    });
  }

  async function cancel({ form, actor }: SignedInPerson): Promise<Response> {
    await passwords.cancelInvitation(form.optional("email") ?? "", actor);
    return done("/admin/people", "uninvited");
  }

  async function confirm({ form, actor, principal }: SignedInPerson): Promise<Response> {
    const email = form.optional("address") ?? "";
    checkNewAccount(roles, principal.identity, passwords.identityFor(email, []));
    const id = form.optional("id")?.trim() ?? "";
    const person = await passwords.confirm(email, id, actor);
    return done(personPath(person.id), "confirmed");
  }

  async function setSignUp({ form, actor }: SignedInPerson): Promise<Response> {
    const state = form.optional("state");
    if (state !== "open" && state !== "closed") {
      throw new AdminError("invalid", 'Sign-up is either "open" or "closed"');
    }
    await passwords.setSignUp(state === "open", actor);
    return done("/admin/people", "sign-up-set");
  }

  return adminRoutes(signedIn, {
    "POST /admin/invitations": invite,
    "POST /admin/invitations/cancel": cancel,
    "POST /admin/confirmations": confirm,
    "POST /admin/sign-up": setSignUp,
  });
}
