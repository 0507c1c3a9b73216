import type { JsonObject } from "../../base/json.ts";
import type { Config, ToolConfig } from "../../base/config/mod.ts";
import type { Principal } from "../../identity/principal.ts";
import type { Scope } from "../../identity/scopes.ts";
import { quoted } from "../../mcp/errors.ts";
import { AccessRights, type AccessVerdict } from "./access.ts";
import { priceOf, valuesInUse } from "./arguments.ts";
import { Refusal } from "../../mcp/refusal.ts";

/** A tool, prompt, resource or template, in its backend's own words. */
export interface PolicyTarget {
  readonly backend: { readonly name: string };
  readonly kind: "tools" | "prompts" | "resources" | "resourceTemplates";
  readonly name: string;
  /** For a tool, the operator's rule. */
  readonly rule?: ToolConfig;
}

/** Who asks, and in which tier. */
export interface PolicyCaller {
  readonly principal: Principal;
  readonly tenant: { readonly tier: { readonly name: string } };
}

/** The policy's answer to one use of a tool, prompt or resource. */
export interface Decision {
  /** Absent if the use may go ahead. */
  readonly refusal?: Refusal;
  /** What the `access` rules say. In shadow mode a "no" here refuses nothing. */
  readonly access: AccessVerdict;
  /** In credits. */
  readonly price: number;
}

function forbidden(name: string, unknownGroupsReason: string | undefined): Refusal {
  const refused = `the access rules do not let you use ${quoted(name)}`;
  if (unknownGroupsReason === undefined) return new Refusal("forbidden_scope", refused);
  const explanation = `${refused}: a rule denies a group, and ${unknownGroupsReason}`;
  // Clients read the key `doubt`, so it keeps its name.
  return new Refusal("forbidden_scope", explanation, { data: { doubt: unknownGroupsReason } });
}

function scopeFor({ rule }: PolicyTarget): Scope {
  return rule === undefined || rule.risk === "READ_ONLY" ? "mcp:read" : "mcp:write";
}

/** Decides who may see and use what. It reads nothing but the configuration. */
export class Policy {
  readonly #rules: Config["access"];
  readonly #isEnforced: boolean;
  readonly #rights = new WeakMap<Principal, AccessRights>();

  constructor({ access, accessMode }: Pick<Config, "access" | "accessMode">) {
    this.#rules = access;
    this.#isEnforced = accessMode === "enforce";
  }

  /** Refuses a principal that has no verified email and that no rule names as a machine client. */
  refuseUnverified(principal: Principal, status?: number): Refusal | undefined {
    if (this.#rightsOf(principal).isRecognised) return undefined;
    return new Refusal(
      "unverified",
      principal.machine === undefined
        ? "your account has no verified email address"
        : `no access rule names the client ${quoted(principal.machine)}`,
      { status },
    );
  }

  /** Whether any request may be sent to a backend for this principal. */
  mayReach(principal: Principal, backend: string): boolean {
    const rights = this.#rightsOf(principal);
    return this.#isEnforced ? rights.mayReach(backend) : rights.isRecognised;
  }

  /** For a name that may belong to a backend which the principal may not reach. */
  refuseHidden(principal: Principal, name: string): Refusal {
    return forbidden(name, this.#rightsOf(principal).unknownGroupsReasonForBackends);
  }

  mayList(principal: Principal, target: PolicyTarget): boolean {
    return principal.scopes.includes(scopeFor(target)) &&
      (!this.#isEnforced || this.#access(principal, target).allowed);
  }

  /** Access comes before scope, so that nobody is sent to step up for what they will not get. */
  decide(
    { principal, tenant: { tier } }: PolicyCaller,
    target: PolicyTarget,
    given: JsonObject,
  ): Decision {
    const { rule, name, backend } = target;
    const access = this.#access(principal, target);
    const inUse = rule?.arguments ? valuesInUse(rule.arguments, given) : [];
    const price = inUse.length === 0 ? rule?.cost ?? 0 : priceOf(rule?.cost ?? 0, inUse);
    const scope = scopeFor(target);
    const reserved = inUse.find(({ tiers }) => tiers !== undefined && !tiers.includes(tier.name));
    let refusal = this.refuseUnverified(principal);
    if (!access.allowed && this.#isEnforced) {
      refusal ??= forbidden(`${backend.name}.${name}`, access.unknownGroupsReason);
    }
    if (!principal.scopes.includes(scope)) {
      refusal ??= new Refusal("insufficient_scope", `this needs the scope ${scope}`, {
        data: { scope },
      });
    }
    if (reserved !== undefined) {
      const { argument, value, tiers = [] } = reserved;
      const explanation = `${argument}: ${quoted(value)} is for the tiers [${tiers.join(", ")}], ` +
        `and yours is ${tier.name}`;
      refusal ??= new Refusal("tier_denied", explanation, { data: { argument, value, tiers } });
    }
    return { refusal, access, price };
  }

  #access(principal: Principal, { kind, backend, name }: PolicyTarget): AccessVerdict {
    const rights = this.#rightsOf(principal);
    return kind === "resources"
      ? rights.judgeUri(backend.name, name)
      : rights.judge(backend.name, name);
  }

  #rightsOf(principal: Principal): AccessRights {
    let rights = this.#rights.get(principal);
    if (rights === undefined) {
      this.#rights.set(principal, rights = new AccessRights(principal, this.#rules));
    }
    return rights;
  }
}
