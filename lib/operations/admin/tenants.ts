import type { Audit } from "../../audit/audit.ts";
import type { Actor } from "../../audit/event.ts";
import { redactText } from "../../audit/redact.ts";
import { AdminError } from "../../base/admin_error.ts";
import type { Credits } from "../../governance/metering/credits.ts";
import { requireKnownTier } from "../../governance/metering/known_tier.ts";
import type { TenantRecord, Tenants } from "../../governance/metering/tenants.ts";
import type { Tiers } from "../../governance/metering/tiers.ts";
import { type Page, pageOf, type PageQuery, wordMatcher } from "./paging.ts";

const MAX_IDS_SHOWN = 10;

/** A tenant with its credits this month. */
export interface TenantReport extends TenantRecord {
  readonly suspended: boolean;
  readonly creditsUsed: number;
  /** Known only where the operator has set the tier: otherwise it depends on who calls. */
  readonly creditsPerMonth?: number;
  readonly creditsResetOn: string;
}

interface TenantServices {
  readonly tenants: Tenants;
  readonly tiers: Tiers;
  readonly credits: Credits;
  readonly audit: Audit;
}

/** What an operator does with tenants. A `name` is an id, or a label that only one tenant has. */
export class TenantAdmin {
  readonly #services: TenantServices;

  constructor({ tenants, tiers, credits, audit }: TenantServices) {
    this.#services = { tenants, tiers, credits, audit };
  }

  /** In the order of their ids, beginning past `after`. */
  async *list(after?: string): AsyncGenerator<TenantReport> {
    for await (const tenant of this.#services.tenants.list(after)) yield await this.#report(tenant);
  }

  async search({ text, after }: PageQuery): Promise<Page<TenantReport>> {
    const { rows, next } = await pageOf(this.#services.tenants.list(after), {
      cursorOf: ({ id }) => id,
      isWanted: wordMatcher(
        text,
        ({ id, label, tier, suspended }) => [id, label, tier, suspended && "suspended"],
      ),
    });
    return { rows: await Promise.all(rows.map((tenant) => this.#report(tenant))), next };
  }

  /** @throws {AdminError} */
  async show(name: string): Promise<TenantReport> {
    return await this.#report(await this.#find(name));
  }

  /** With no `tier`, takes the operator's setting away. @throws {AdminError} */
  async setTier(name: string, tier: string | undefined, actor: Actor): Promise<TenantReport> {
    requireKnownTier(this.#services.tiers, tier);
    return await this.#change(name, { tier }, { ...actor, action: "tenant.set_tier" });
  }

  /** @throws {AdminError} */
  setSuspended(name: string, suspended: boolean, actor: Actor): Promise<TenantReport> {
    const action = suspended ? "tenant.suspend" : "tenant.resume";
    return this.#change(name, { suspended }, { ...actor, action });
  }

  async #change(
    name: string,
    changes: Pick<TenantRecord, "tier" | "suspended">,
    facts: Actor & { action: string },
  ): Promise<TenantReport> {
    const { tenants, audit } = this.#services;
    const before = await this.#find(name);
    const after = await tenants.change(before.id, changes);
    if (after === undefined) throw noSuchTenant(name);
    const detail = "tier" in changes
      ? `${after.label}: from ${before.tier ?? "none"} to ${after.tier ?? "none"}`
      : after.label;
    audit.record({ ...facts, outcome: "success", tenant: after.id, detail });
    return await this.#report(after);
  }

  /** The tenant with this id or label, if there is one. @throws {AdminError} if there are several. */
  async lookUp(name: string): Promise<TenantRecord | undefined> {
    const { tenants } = this.#services;
    const byId = /^[\w-]{1,64}$/.test(name) ? await tenants.get(name) : undefined;
    if (byId !== undefined) return byId;
    const found: TenantRecord[] = [];
    for await (const tenant of tenants.list()) {
      if (tenant.label.toLowerCase() !== name.toLowerCase()) continue;
      if (found.push(tenant) === MAX_IDS_SHOWN) break;
    }
    if (found.length <= 1) return found.at(0);
    const ids = found.map(({ id }) => id).join(", ");
    throw new AdminError("invalid", `Several tenants are labelled "${name}". Use an id: ${ids}`);
  }

  async #find(name: string): Promise<TenantRecord> {
    const tenant = await this.lookUp(name);
    if (tenant === undefined) throw noSuchTenant(name);
    return tenant;
  }

  async #report(tenant: TenantRecord): Promise<TenantReport> {
    const { used, resetsOn } = await this.#services.credits.usageOf(tenant.id);
    return {
      ...tenant,
      suspended: tenant.suspended ?? false,
      creditsUsed: used,
      creditsPerMonth: this.#services.tiers.firstOf(tenant.tier)?.creditsPerMonth,
      creditsResetOn: resetsOn,
    };
  }
}

function noSuchTenant(name: string): AdminError {
  return new AdminError(
    "not_found",
    `No tenant has the id or label "${redactText(name)}". A tenant is made by its first request`,
  );
}
