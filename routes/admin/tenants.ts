import { html } from "hono/html";
import type { TenantAdmin, TenantReport } from "../../lib/operations/admin/tenants.ts";
import { AdminError } from "../../lib/base/admin_error.ts";
import type { Tiers } from "../../lib/governance/metering/tiers.ts";
import { actionButton, count, facts, field } from "../pages/components.ts";
import { moment, section } from "../pages/frame.ts";
import type { Html } from "../pages/layout.ts";
import { done, searchIn } from "../pages/outcome.ts";
import type { PageHandler, SignedIn, SignedInPerson } from "../pages/signed_in.ts";
import type { Route, RouteContext } from "../route.ts";
import { adminPage } from "./frame.ts";
import { adminRoutes, searchableList, statusBadge, tenantPath } from "./parts.ts";

const AUTOMATIC = "By the configuration";

/** The pages that list tenants, set their tiers and suspend them. */
export function tenantRoutes(
  signedIn: SignedIn,
  { tenants, tiers }: { tenants: TenantAdmin; tiers: Tiers },
): Route[] {
  async function list(viewer: SignedInPerson): Promise<Response> {
    return adminPage(viewer, {
      title: "Tenants",
      lead: "A tenant has one rate limit and one balance. It is a person, a machine or a team.",
      path: "/admin/tenants",
      body: searchableList(viewer.url, await tenants.search(searchIn(viewer.url)), {
        pluralName: "tenants",
        searchLabel: "Name, tier or id",
        emptyHint: "A tenant is made by its first request.",
        columns: [
          {
            heading: "Tenant",
            cell: ({ id, label }) =>
              html`<strong><a href="${
                tenantPath(id)
              }"><bdi>${label}</bdi></a></strong><small><code>${id}</code></small>`,
          },
          {
            heading: "Tier",
            cell: ({ tier }) => tier ?? html`<span class="muted">${AUTOMATIC}</span>`,
          },
          { heading: "State", kind: "tight", cell: statusBadge },
          { heading: "Credits used", kind: "number", cell: creditsOf },
        ],
      }),
    });
  }

  async function show(viewer: SignedInPerson, { req }: RouteContext): Promise<Response> {
    const tenant = await tenants.show(req.param("id") ?? "");
    const about = facts({
      "State": statusBadge(tenant),
      "Credits used": creditsOf(tenant),
      "Resets": tenant.creditsResetOn,
      "First seen": moment(tenant.createdAt),
      "Id": html`<code class="copy">${tenant.id}</code>`,
    });
    return adminPage(viewer, {
      title: tenant.label,
      lead: "A tenant",
      path: "/admin/tenants",
      body: html`<div class="columns">${section("This month", about)}${
        section("Limits", controls(viewer, tenant, tiers))
      }</div>`,
    });
  }

  /** Refuses a form that would undo a change which its page did not show. */
  async function tenantAsShown(
    { form }: SignedInPerson,
    { req }: RouteContext,
    isAlreadyApplied: (tenant: TenantReport) => boolean,
  ): Promise<string> {
    const tenant = await tenants.show(req.param("id") ?? "");
    const shown = form.optional("revision");
    if (shown === undefined || shown === String(tenant.revision ?? 0) || isAlreadyApplied(tenant)) {
      return tenant.id;
    }
    throw new AdminError("invalid", "This tenant was changed after that page was shown");
  }

  async function setTier(viewer: SignedInPerson, context: RouteContext): Promise<Response> {
    const tier = viewer.form.optional("tier");
    const id = await tenantAsShown(viewer, context, (tenant) => tenant.tier === tier);
    await tenants.setTier(id, tier, viewer.actor);
    return done(tenantPath(id), "tier-set");
  }

  function setSuspended(suspended: boolean): PageHandler {
    return async (viewer, context) => {
      const id = await tenantAsShown(viewer, context, (tenant) => tenant.suspended === suspended);
      await tenants.setSuspended(id, suspended, viewer.actor);
      return done(tenantPath(id), suspended ? "suspended" : "resumed");
    };
  }

  return adminRoutes(signedIn, {
    "GET /admin/tenants": list,
    "GET /admin/tenants/:id": show,
    "POST /admin/tenants/:id/tier": setTier,
    "POST /admin/tenants/:id/suspend": setSuspended(true),
    "POST /admin/tenants/:id/resume": setSuspended(false),
  });
}

function creditsOf({ creditsUsed, creditsPerMonth }: TenantReport): string {
  return count(creditsUsed) +
    (creditsPerMonth === undefined ? "" : ` of ${count(creditsPerMonth)}`);
}

function controls(viewer: SignedInPerson, tenant: TenantReport, tiers: Tiers): Html {
  const { id, tier, suspended } = tenant;
  const revision = String(tenant.revision ?? 0);
  const path = tenantPath(id);
  const toggle = suspended
    ? actionButton(viewer, {
      path: `${path}/resume`,
      text: "Resume",
      tone: "primary",
      values: { revision },
    })
    : actionButton(viewer, { path: `${path}/suspend`, text: "Suspend", tone: "danger" });
  return html`
    <form class="fields" method="post" action="${path}/tier">
      ${viewer.csrfField}
      <input type="hidden" name="revision" value="${revision}">
      ${field({ name: "tier", label: "Tier", options: [["", AUTOMATIC], ...tiers.names] }, tier)}
      <button type="submit">Set the tier</button>
    </form>
    <p class="muted">Suspension refuses the calls of everybody in it. They can still sign in.</p>
    ${toggle}
  `;
}
