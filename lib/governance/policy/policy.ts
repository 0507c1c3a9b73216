import type { JsonObject } from "../../base/json.ts";
import type { Config, ToolConfig } from "../../base/config/mod.ts";
import type { Principal } from "../../identity/principal.ts";
import type { Scope } from "../../identity/scopes.ts";
import { quoted } from "../../mcp/errors.ts";
import { AccessRights, type AccessVerdict, type JudgeCondition } from "./access.ts";
import { type MatchedValue, priceOf, valuesInUse } from "./arguments.ts";
import {
  compileConditions,
  conditionFailed,
  type Conditions,
  type ConditionVerdict,
  judgeCondition,
} from "./conditions.ts";
import { combinedFixed, withFixed } from "./fixed_arguments.ts";
import type { ToolOverride } from "../../base/config/endpoint_schema.ts";
import { Refusal } from "../../mcp/refusal.ts";

/** A tool, prompt, resource, template or skill, in its backend's own words. */
export interface PolicyTarget {
  readonly backend: { readonly name: string };
  readonly kind: "tools" | "prompts" | "resources" | "resourceTemplates" | "skills";
  readonly name: string;
  /** For a tool, the operator's rule. */
  readonly rule?: ToolConfig;
}

/** Who asks, in which tier, and where. */
export interface PolicyCaller {
  readonly principal: Principal;
  readonly tenant: { readonly tier: { readonly name: string } };
  readonly endpoint?: {
    readonly subset?: { overrideOf(target: PolicyTarget): ToolOverride | undefined };
  };
}

/** The policy's checks, in the order in which they refuse. */
const CHECKS = ["verified", "access", "fixed", "condition", "scope", "tier"] as const;

/** The policy's answer to one use of a tool, prompt or resource. */
export interface Decision {
  /** Absent if the use may go ahead. */
  readonly refusal?: Refusal;
  /** What each check says by itself. `refusal` is the first of them. */
  readonly refusals: Readonly<Partial<Record<typeof CHECKS[number], Refusal>>>;
  /** The arguments that were judged and are to be sent: those given, with the fixed ones set. */
  readonly arguments?: JsonObject;
  /** What the tool's own `when` says. */
  readonly condition?: ConditionVerdict;
  /** Set if nothing refuses, but arguments that were not given could change that. */
  readonly dependsOnArguments: boolean;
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

/** The arguments that the gateway sets when this caller calls a tool. */
export function fixedArgumentsOf(
  { endpoint }: Pick<PolicyCaller, "endpoint">,
  target: PolicyTarget,
): JsonObject | undefined {
  if (target.kind !== "tools") return undefined;
  return combinedFixed(target.rule?.fixed, endpoint?.subset?.overrideOf(target)?.fixed);
}

function lacksField(tool: string, field: string): Refusal {
  return new Refusal(
    "condition_failed",
    `${quoted(tool)} is always called with the user's ${field}, and this account has none. ` +
      "Other arguments will not help: tell the user",
  );
}

function tierDenied(inUse: readonly MatchedValue[], tier: string): Refusal | undefined {
  const reserved = inUse.find(({ tiers }) => tiers !== undefined && !tiers.includes(tier));
  if (reserved === undefined) return undefined;
  const { argument, value, tiers = [] } = reserved;
  const explanation = `${argument}: ${quoted(value)} is for the tiers [${tiers.join(", ")}], ` +
    `and yours is ${tier}`;
  return new Refusal("tier_denied", explanation, { data: { argument, value, tiers } });
}

/** Whether some value of an argument is closed to a tier. */
export function reservesValues({ rule }: PolicyTarget, tier: string): boolean {
  return Object.values(rule?.arguments ?? {}).flatMap((values) => Object.values(values))
    .some(({ tiers }) => tiers !== undefined && !tiers.includes(tier));
}

/** Decides who may see and use what. It reads nothing but the configuration. */
export class Policy {
  readonly #rules: Config["access"];
  readonly #isEnforced: boolean;
  readonly #conditions: Conditions;
  readonly #rights = new WeakMap<Principal, AccessRights>();

  /** The configuration's conditions must have been checked, as loading it does. */
  static async load(config: Pick<Config, "access" | "accessMode" | "mcpServers">): Promise<Policy> {
    return new Policy(config, await compileConditions(config));
  }

  private constructor(
    { access, accessMode }: Pick<Config, "access" | "accessMode">,
    conditions: Conditions,
  ) {
    this.#conditions = conditions;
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

  /**
   * Judges a call, with its fixed arguments set. Scope comes late, so that nobody is sent to step up
   * for what they will not get. Without `given`, only what no arguments could change is refused.
   */
  decide(caller: PolicyCaller, target: PolicyTarget, given: JsonObject | undefined): Decision {
    const { principal, tenant: { tier } } = caller;
    const { rule, name, backend } = target;
    const tool = `${backend.name}.${name}`;
    const fixed = fixedArgumentsOf(caller, target);
    const filled = fixed && withFixed(given ?? {}, fixed, principal);
    const known = filled?.arguments ?? given;
    const args = given && known;
    const judge = this.#conditionJudge(principal, { args, tool });
    const access = this.#access(principal, target, this.#conditions.size > 0 ? judge : undefined);
    const condition = rule?.when === undefined ? undefined : judge(rule.when);
    const inUse = rule?.arguments ? valuesInUse(rule.arguments, known ?? {}) : [];
    const price = inUse.length === 0 ? rule?.cost ?? 0 : priceOf(rule?.cost ?? 0, inUse);
    const scope = scopeFor(target);

    const refusals: Partial<Record<typeof CHECKS[number], Refusal>> = {
      verified: this.refuseUnverified(principal),
      tier: tierDenied(inUse, tier.name),
    };
    if (!access.allowed && this.#isEnforced) {
      refusals.access = access.condition
        ? conditionFailed(access.condition, { tool, fixed, isDeny: access.condition.isDeny })
        : forbidden(tool, access.unknownGroupsReason);
    }
    if (filled?.missing) refusals.fixed = lacksField(tool, filled.missing);
    if (condition?.result === false || condition?.result === "error") {
      refusals.condition = conditionFailed(condition, { tool, fixed });
    }
    if (!principal.scopes.includes(scope)) {
      const explanation = `this needs the scope ${scope}`;
      refusals.scope = new Refusal("insufficient_scope", explanation, { data: { scope } });
    }
    const first = CHECKS.find((check) => refusals[check]);
    const dependsOnArguments = given === undefined && first === undefined &&
      (condition?.result === "unknown" || reservesValues(target, tier.name) ||
        (this.#isEnforced && access.condition !== undefined));
    const refusal = first && refusals[first];
    return { refusal, refusals, access, arguments: args, condition, dependsOnArguments, price };
  }

  /** Each condition is evaluated once for a call, however many patterns its rule has. */
  #conditionJudge(
    principal: Principal,
    call: { args: JsonObject | undefined; tool: string },
  ): JudgeCondition {
    let verdicts: Map<string, ConditionVerdict> | undefined;
    return (source) => {
      const condition = this.#conditions.get(source);
      if (condition === undefined) throw new Error("A condition is not of this configuration");
      verdicts ??= new Map();
      const verdict = verdicts.get(source) ?? judgeCondition(condition, principal, call);
      verdicts.set(source, verdict);
      return verdict;
    };
  }

  #access(
    principal: Principal,
    { kind, backend, name }: PolicyTarget,
    judge?: JudgeCondition,
  ): AccessVerdict {
    const rights = this.#rightsOf(principal);
    return kind === "resources"
      ? rights.judgeUri(backend.name, name, judge)
      : rights.judge(backend.name, name, judge);
  }

  #rightsOf(principal: Principal): AccessRights {
    let rights = this.#rights.get(principal);
    if (rights === undefined) {
      this.#rights.set(principal, rights = new AccessRights(principal, this.#rules));
    }
    return rights;
  }
}
