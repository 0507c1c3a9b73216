import { html } from "hono/html";
import type { PasswordAdmin } from "../../lib/operations/admin/password_accounts.ts";
import type { PeopleAdmin, PersonReport } from "../../lib/operations/admin/people.ts";
import { KEY_PROVIDER } from "../../lib/identity/api_keys/holder.ts";
import { badge, type Content } from "../pages/components.ts";
import { day } from "../pages/frame.ts";
import { searchIn } from "../pages/outcome.ts";
import type { SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";
import { adminPage } from "./frame.ts";
import { adminRoutes, personPath, searchableList, statusBadge } from "./parts.ts";
import { passwordSections } from "./passwords.ts";

const GROUPS_IN_A_ROW = 3;

/** An unconfirmed email address is marked as such, since anybody may have typed it. */
export function nameOf({ id, identity, unconfirmedEmail }: PersonReport): string {
  return identity.email ?? (unconfirmedEmail ? `Unconfirmed: ${unconfirmedEmail}` : id);
}

export function providerOf({ identity: { provider } }: PersonReport): string {
  return provider === KEY_PROVIDER ? "The operator's keys" : provider;
}

/** Everybody whom the gateway has seen. */
export function peopleRoutes(
  signedIn: SignedIn,
  { people, passwords }: { people: PeopleAdmin; passwords: PasswordAdmin | undefined },
): Route[] {
  async function list(viewer: SignedInPerson): Promise<Response> {
    const found = searchableList(viewer.url, await people.search(searchIn(viewer.url)), {
      pluralName: "people",
      searchLabel: "Email, name, group or id",
      emptyHint: "A person appears at their first sign-in.",
      columns: [
        {
          heading: "Person",
          cell: ([person]) =>
            html`<strong><a href="${personPath(person.id)}"><bdi>${
              nameOf(person)
            }</bdi></a></strong><small><bdi>${person.identity.name}</bdi></small>`,
        },
        { heading: "Provider", cell: providersOf },
        { heading: "Groups", cell: someGroups },
        {
          heading: "Last seen",
          cell: (records) => day(Math.max(...records.map((one) => one.lastSeenAt))),
        },
        { heading: "State", kind: "tight", cell: stateOf },
      ],
    });
    return adminPage(viewer, {
      title: "People",
      lead: "Everybody who has signed in or used a credential.",
      path: "/admin/people",
      body: html`${found}${passwords && await passwordSections(viewer, passwords)}`,
    });
  }
  return adminRoutes(signedIn, { "GET /admin/people": list });
}

/** Each provider's record has a page of its own, since it is suspended on its own. */
function providersOf(records: readonly PersonReport[]): Content {
  if (records.length === 1) return providerOf(records[0]);
  return records.map((one) =>
    html`<div><a href="${personPath(one.id)}">${providerOf(one)}</a></div>`
  );
}

function stateOf(records: readonly PersonReport[]): Content {
  const isMixed = records.some(({ suspended }) => suspended !== records[0].suspended);
  return isMixed ? badge("Partly suspended", "warn") : statusBadge(records[0]);
}

function someGroups(records: readonly PersonReport[]): Content {
  const groups = [...new Set(records.flatMap(({ identity }) => identity.groups))];
  const more = groups.length - GROUPS_IN_A_ROW;
  return [
    groups.slice(0, GROUPS_IN_A_ROW).map((group) => badge(group)),
    more > 0 && `and ${more} more`,
  ];
}
