import { html } from "hono/html";
import type { PasswordAdmin } from "../../lib/operations/admin/password_accounts.ts";
import { AdminError } from "../../lib/base/admin_error.ts";
import { actionButton, badge, copyBox, field } from "../pages/components.ts";
import { moment, section } from "../pages/frame.ts";
import { type Html, notice } from "../pages/layout.ts";
import { done } from "../pages/outcome.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";
import { adminPage } from "./frame.ts";
import { adminRoutes, personPath } from "./parts.ts";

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
          ${field({ name: "groups", label: "Groups, with commas between" })}
          <button type="submit" class="primary">Invite</button>
        </form>
      `,
    )}
    ${section(
      "Sign-up",
      html`
        <p class="muted">While it is open, anybody can make an account with any address.</p>
        <div class="buttons">${isOpen ? badge("Open", "warn") : badge("Closed")} ${toggle}</div>
      `,
    )}
    ${section(
      "Confirm an address",
      html`
        <p
          class="muted">Write to the address, and ask for the id on its owner's account page. Take the id from their answer, not from this list.</p>
        <form class="fields" method="post" action="/admin/confirmations">
          ${viewer.csrfField} ${field({ ...EMAIL_FIELD, label: "Address you wrote to" })}
          ${field({ name: "id", label: "Id in their answer", required: true })}
          <button type="submit">Confirm</button>
        </form>
      `,
    )}
  `;
}

export function passwordRoutes(signedIn: SignedIn, passwords: PasswordAdmin): Route[] {
  async function invite(viewer: SignedInPerson): Promise<Response> {
    const { form, actor } = viewer;
    const groups = (form.optional("groups") ?? "").split(",").map((one) => one.trim()).filter(
      Boolean,
    );
    const link = await passwords.invite(form.optional("address") ?? "", groups, actor);
    const replaces = link.replaces &&
      notice(
        "warn",
        `Somebody has signed up with this address. The link replaces ${link.replaces}.`,
      );
    return adminPage(viewer, {
      title: "Send this invitation",
      path: "/admin/people",
      body: section(
        link.address,
        html`
          <p
            class="muted">Send it to that address only: whoever opens it is taken to own it. It works once, until ${moment(
              link.expiresAt,
            )}, and replaces any earlier link.</p>
          ${copyBox(link.url)} ${replaces}
          <p class="buttons"><a class="button" href="/admin/people">Back to people</a></p>
        `,
      ),
    });
  }

  async function confirm({ form, actor }: SignedInPerson): Promise<Response> {
    const id = form.optional("id")?.trim() ?? "";
    const person = await passwords.confirm(form.optional("address") ?? "", id, actor);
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
    "POST /admin/confirmations": confirm,
    "POST /admin/sign-up": setSignUp,
  });
}
