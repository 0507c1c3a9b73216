import { isPerPerson } from "../../base/config/backend_auth_schema.ts";
import { AdminError } from "../../base/admin_error.ts";
import type { JsonObject } from "../../base/json.ts";
import { needsRoute, ruleFor } from "../../backends/catalog/names.ts";
import type { BackendConfig, Config, ToolConfig } from "../../base/config/mod.ts";
import type { Principal } from "../../identity/principal.ts";
import { quoted } from "../../mcp/errors.ts";
import type { Tenant } from "../../governance/metering/tenants.ts";
import { withoutFixed } from "../../governance/policy/fixed_arguments.ts";
import {
  type Decision,
  type PolicyTarget,
  reservesValues,
} from "../../governance/policy/policy.ts";
import { RISK_LABELS } from "../../governance/policy/risk_labels.ts";
import { knownTools } from "../preview/known_tools.ts";
import type { OperatorServices } from "../services.ts";
import { callRuleChecks, describeResult } from "./explain_call_rules.ts";
import { depends, passes, type PolicyVerdict, refuses, told, UNJUDGED } from "./policy_verdict.ts";
import { explainGuardrails } from "./explain_guardrails.ts";
import { countDefinitions } from "./pending_definitions.ts";

/** A hypothetical call at `/mcp`. */
export interface ExplainQuery {
  readonly principal: Principal;
  readonly isSuspended: boolean;
  readonly backend: string;
  /** The backend's own name for it. */
  readonly tool: string;
  /** Absent if the arguments are not known. A check that needs them then cannot be judged. */
  readonly given?: JsonObject;
}

export interface Explanation {
  /** Every check, in the order of a call. A real call stops at the first that refuses. */
  readonly checks: readonly (PolicyVerdict & { readonly name: string })[];
  readonly tenant: Tenant;
  /** Set if the policy refuses nothing, but cannot be judged without the call's arguments. */
  readonly dependsOnArguments: boolean;
}

type Services = Pick<
  OperatorServices,
  "settings" | "store" | "clock" | "policy" | "disabledTools" | "credits" | "tenants"
>;

/** Checks a hypothetical call against the real policy. It writes nothing, and asks no backend. */
export async function explain(query: ExplainQuery, services: Services): Promise<Explanation> {
  const { settings: { config }, policy, disabledTools, store, credits } = services;
  const { principal, backend, tool: name, given } = query;
  if (!Object.hasOwn(config.mcpServers, backend)) {
    throw new AdminError("not_found", `No backend is named ${quoted(backend)}`);
  }
  const server = config.mcpServers[backend];
  const route = needsRoute(server.tools, name) ? await storedRoute(query, services) : undefined;
  const isRouteUnknown = route === undefined && needsRoute(server.tools, name);
  const rule = isRouteUnknown ? undefined : ruleFor(server.tools, name, route);
  const target: PolicyTarget = { kind: "tools", backend: { name: backend }, name, rule };
  const tenant = await services.tenants.peek(principal);
  const decision = policy.decide({ principal, tenant }, target, given);
  const { verified: unverified, scope, tier } = decision.refusals;
  await disabledTools.read();
  const disabled = disabledTools.of({ ...target, backend: { name: backend, config: server } });
  const checks: Record<string, PolicyVerdict | undefined> = {
    "Suspension": suspension(query, tenant),
    "Verified email": unverified
      ? told(unverified)
      : passes(`The provider has verified ${principal.identity.email}.`),
    "Name": prefixWarning(name, server.prefix ?? `${backend}_`),
    "Declared risk": isRouteUnknown
      ? depends("Its method and path may decide that, and no stored list of tools has it.")
      : declaration(backend, rule),
    "Access rules": access(decision, config),
    "Enabled": disabled
      ? refuses(`It is disabled by ${disabled.pattern}: ${disabled.reason ?? "no reason given"}.`)
      : passes("It is not disabled."),
    ...rule && {
      ...callRuleChecks(rule, decision, config),
      "Scope": scope ? told(scope) : passes(`It is covered by ${principal.scopes.join(" and ")}.`),
      "Tier": tier
        ? told(tier)
        : given === undefined && reservesValues(target, tenant.tier.name)
        ? UNJUDGED
        : passes(`Their tier, ${tenant.tier.name}, may use these arguments.`),
      "Pin": pin(server, await countDefinitions(store, backend, { kind: "tool", name })),
      "Guardrails": await explainGuardrails(config.guardrails, target, {
        given: given && withoutFixed(given, rule.fixed ?? {}),
        judge: (redacted) => policy.decide({ principal, tenant }, target, redacted).refusal,
      }),
      "Own account": isPerPerson(server.auth)
        ? depends(
          server.auth?.type === "tokenExchange"
            ? `They must have signed in with OAuth, at a provider that gives them a token for ${backend}.`
            : `They must have connected an account at ${backend}.`,
        )
        : undefined,
      "Approval": approval(rule),
      "Credits": balance(decision.price, tenant, (await credits.usageOf(tenant.id)).used),
    },
  };
  return {
    tenant,
    dependsOnArguments: decision.dependsOnArguments,
    checks: Object.entries(checks).flatMap(([name, one]) => one ? [{ name, ...one }] : []),
  };
}

/** An OpenAPI operation's method and path, from its backend's last stored list. */
async function storedRoute(
  { backend, tool }: ExplainQuery,
  services: Services,
): Promise<string | undefined> {
  const { config } = services.settings;
  const alone = { ...config, mcpServers: { [backend]: config.mcpServers[backend] } };
  const { tools } = await knownTools(
    { before: alone, after: alone, lists: new Map(), calls: [] },
    services,
  );
  return tools.get(`${backend}.${tool}`)?.route;
}

function suspension({ isSuspended }: ExplainQuery, tenant: Tenant): PolicyVerdict {
  if (isSuspended) return refuses("This person is suspended.");
  if (tenant.unknownTenantReason) {
    return refuses(`A tenant that they may be in is suspended, and ${tenant.unknownTenantReason}.`);
  }
  if (tenant.suspended) return refuses(`Their tenant, ${tenant.id}, is suspended.`);
  return passes("Neither the person nor their tenant is suspended.");
}

/**
 * Rules match the backend's own name, so a name with the prefix could seem allowed when it is not.
 */
function prefixWarning(name: string, prefix: string): PolicyVerdict | undefined {
  if (prefix === "" || !name.startsWith(prefix)) return undefined;
  return depends(`Rules judge the backend's own name. If "${prefix}" is the prefix, leave it out.`);
}

function declaration(backend: string, rule: ToolConfig | undefined): PolicyVerdict {
  if (rule === undefined) {
    return refuses(`Nothing in mcpServers.${backend}.tools gives it a risk, so it is not offered.`);
  }
  return rule.localOnly
    ? refuses("It is localOnly, so only the loopback listener offers it.")
    : passes(`It is declared as "${RISK_LABELS[rule.risk]}".`);
}

function access(
  { access: { allowed, because, unknownGroupsReason, condition } }: Decision,
  config: Config,
): PolicyVerdict {
  if (config.access === undefined) return passes("There are no rules, so none stands in the way.");
  const unsure = unknownGroupsReason
    ? ` to a group that they may be in: ${unknownGroupsReason}`
    : "";
  if (condition?.result === "unknown" && config.accessMode === "enforce") return UNJUDGED;
  const why = condition
    ? `The rule access[${because?.rule}] ${condition.isDeny ? "denies" : "allows"} ` +
      `"${because?.pattern}" when ${condition.condition.source}. ${describeResult(condition)}`
    : because
    ? `The rule access[${because.rule}] ${
      allowed ? "allows" : "denies"
    } "${because.pattern}"${unsure}.`
    : "No rule that applies to them allows it.";
  if (allowed) return passes(why);
  if (config.accessMode === "enforce") return refuses(why);
  return passes(`${why} In shadow mode that refuses nothing, and is noted in the audit event.`);
}

function pin(
  { pin }: BackendConfig,
  definitions: Awaited<ReturnType<typeof countDefinitions>>,
): PolicyVerdict {
  if (pin === "off") return passes("The backend is not pinned.");
  if (pin === "warn") {
    const news = definitions?.waiting
      ? "A change waits for review, but"
      : "The backend is pinned, and";
    return passes(`${news} with "warn" nothing is withheld.`);
  }
  if (definitions === undefined) {
    return passes("Nothing is pinned yet: the first catalog is trusted.");
  }
  if (definitions.approved === 0) {
    return refuses("No definition of it is approved, so it is withheld.");
  }
  return definitions.waiting === 0 ? passes("It is approved, and no change waits.") : depends(
    "A changed definition waits for review. It is withheld while the backend sends that one.",
  );
}

function approval(rule: ToolConfig): PolicyVerdict {
  if (rule.approval === undefined) return passes("It needs none.");
  const who = rule.approval === "admin" ? "an administrator" : "the person";
  return depends(`Each call waits until ${who} approves its arguments.`);
}

function balance(price: number, { tier }: Tenant, used: number): PolicyVerdict {
  if (price === 0) return passes("It is free.");
  if (tier.creditsPerMonth === undefined) {
    return passes(`It costs ${price} credits, and the tier ${tier.name} has no limit.`);
  }
  const left = Math.max(0, tier.creditsPerMonth - used);
  const why = `It costs ${price} credits, and ${left} of ${tier.creditsPerMonth} are left.`;
  return price > left ? refuses(why) : passes(why);
}
