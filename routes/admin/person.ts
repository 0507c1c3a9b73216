import { html } from "hono/html";
import type { GrantAdmin } from "../../lib/operations/admin/grants.ts";
import type { KeyAdmin } from "../../lib/operations/admin/keys.ts";
import type { PeopleAdmin, PersonReport } from "../../lib/operations/admin/people.ts";
import type { RevokePerson } from "../../lib/operations/admin/revocation.ts";
import type { Suspensions } from "../../lib/operations/admin/suspension.ts";
import { AdminError } from "../../lib/base/admin_error.ts";
import type { Tenant, Tenants } from "../../lib/governance/metering/tenants.ts";
import {
  actionButton,
  badge,
  confirmedButton,
  emptyState,
  facts,
  pager,
  table,
} from "../pages/components.ts";
import { clientLabel, grantColumns, keyColumns } from "../pages/credential_tables.ts";
import { moment, section } from "../pages/frame.ts";
import type { Html } from "../pages/layout.ts";
import { done, type FormOutcome, searchIn } from "../pages/outcome.ts";
import type { PageHandler, SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route, RouteContext } from "../route.ts";
import { adminPage } from "./frame.ts";
import type { GroupsSection } from "./groups.ts";
import { adminRoutes, clientPath, personPath, statusBadge, tenantPath } from "./parts.ts";
import { nameOf, providerOf } from "./people.ts";

interface Services {
  readonly people: PeopleAdmin;
  readonly grants: GrantAdmin;
  readonly keys: KeyAdmin;
  readonly tenants: Tenants;
  readonly suspensions: Suspensions;
  readonly revokeEverything: RevokePerson;
  readonly groupsSection?: GroupsSection;
}

/** One person's page: their profile, grants and keys, with suspension and revocation. */
export function personRoutes(signedIn: SignedIn, services: Services): Route[] {
  const { people, grants, keys, tenants, suspensions, revokeEverything } = services;

  async function profile(person: PersonReport): Promise<Html> {
    const { id, identity } = person;
    const tenant = await tenants.of({ id, identity, client: "browser", scopes: [] });
    return facts({
      "State": statusBadge(person),
      "Name": identity.name && html`<bdi>${identity.name}</bdi>`,
      "Provider": providerOf(person),
      "Groups": identity.groups.length > 0 ? identity.groups.map((group) => badge(group)) : "None",
      "Tier": html`${tenant.tier.name}, by <a href="${tenantPath(tenant.id)}">their tenant</a>${
        tenant.suspended && tenantSuspension(tenant, person)
      }`,
      "First seen": moment(person.firstSeenAt),
      "Last seen": moment(person.lastSeenAt),
      "Id": html`<code class="copy">${id}</code>`,
    });
  }

  async function show(viewer: SignedInPerson, { req }: RouteContext): Promise<Response> {
    const person = await people.show(req.param("id") ?? "");
    const path = personPath(person.id);
    const given = await grants.search({ userId: person.id }, searchIn(viewer.url).after);
    const grantTable = table(given.rows, {
      caption: "Connected clients",
      empty: emptyState("No client is connected"),
      columns: [
        { heading: "Client", cell: ({ client }) => clientLabel(client, clientPath(client.id)) },
        ...grantColumns(viewer, `${path}/grants/revoke`),
      ],
    });
    const keyTable = table(await keys.of(person), {
      caption: "API keys",
      empty: emptyState("No keys"),
      columns: keyColumns(viewer, `${path}/keys/revoke`),
    });
    return adminPage(viewer, {
      title: nameOf(person),
      path: "/admin/people",
      body: html`
        <div class="columns">
          ${section("Profile", await profile(person))}
          ${section("Access", controls(viewer, person))}
        </div>
        ${services.groupsSection?.(viewer, person)}
        ${section("Connected clients", html`${grantTable}${pager(viewer.url, given.next)}`)}
        ${section("API keys", keyTable)}
      `,
    });
  }

  function change(
    outcome: FormOutcome,
    act: (person: PersonReport, viewer: SignedInPerson) => Promise<unknown>,
  ): PageHandler {
    return async (viewer, { req }) => {
      const person = await people.show(req.param("id") ?? "");
      await act(person, viewer);
      return done(personPath(person.id), outcome);
    };
  }

  return adminRoutes(signedIn, {
    "GET /admin/people/:id": show,
    "POST /admin/people/:id/suspend": change(
      "person-suspended",
      ({ id }, { actor }) => suspensions.suspend(id, actor),
    ),
    "POST /admin/people/:id/resume": change(
      "person-resumed",
      ({ id, suspended, generation }, { form, actor }) => {
        // Each suspension raises the generation.
        const shown = form.optional("generation") ?? String(generation);
        if (suspended && shown !== String(generation)) {
          throw new AdminError(
            "invalid",
            "This person was stopped again after that page was shown",
          );
        }
        return suspensions.resume(id, actor);
      },
    ),
    "POST /admin/people/:id/revoke": change(
      "all-revoked",
      ({ id }, { actor }) => revokeEverything(id, actor),
    ),
    "POST /admin/people/:id/grants/revoke": change(
      "grant-revoked",
      ({ id }, { form, actor }) => grants.revoke(form.optional("grant") ?? "", actor, id),
    ),
    "POST /admin/people/:id/keys/revoke": change(
      "key-revoked",
      (person, { form, actor }) => keys.revokeOf(person, form.optional("key") ?? "", actor),
    ),
  });
}

function tenantSuspension({ unknownTenantReason }: Tenant, { id, identity }: PersonReport): Html {
  if (unknownTenantReason === undefined) return html`, which is suspended`;
  const wayOut = identity.formerTenants &&
    html`. If they have left it, run <code>users resume ${id}</code>`;
  return html`. They may be in another, which is suspended: ${unknownTenantReason}${wayOut}`;
}

function controls(viewer: SignedInPerson, { id, suspended, generation }: PersonReport): Html {
  const path = personPath(id);
  const toggle = suspended
    ? actionButton(viewer, {
      path: `${path}/resume`,
      text: "Resume",
      tone: "primary",
      values: { generation: String(generation) },
    })
    : confirmedButton(
      viewer,
      { path: `${path}/suspend`, text: "Suspend" },
      "This ends their grants, keys, browser sessions and open approvals for good, and withdraws " +
        "the unused invitations and approvals that they gave. Their connected accounts stay.",
    );
  const revoke = confirmedButton(
    viewer,
    { path: `${path}/revoke`, text: "Revoke everything" },
    "This ends their grants, keys, browser sessions, connected accounts and open approvals for " +
      "good, and withdraws the unused invitations and approvals that they gave. Unless they are " +
      "suspended, they can sign in again.",
  );
  return html`
    <p
      class="muted">A suspended person can do nothing. Once resumed, they sign in anew and need new keys.</p>
    ${id === viewer.person.id ? html`<p>You cannot suspend yourself.</p>` : toggle} ${revoke}
  `;
}
