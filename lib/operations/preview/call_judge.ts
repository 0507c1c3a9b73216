import { EXCERPT_LENGTH } from "../../audit/redact.ts";
import { needsRoute } from "../../backends/catalog/names.ts";
import { SECOND } from "../../base/clock.ts";
import type { GuardrailConfig } from "../../base/config/guardrail_schema.ts";
import { isObject, type JsonObject, parseJson } from "../../base/json.ts";
import { coverageOf } from "../../governance/guardrails/coverage.ts";
import type { Detector } from "../../governance/guardrails/detectors/detector.ts";
import { loadDetectors } from "../../governance/guardrails/detectors/mod.ts";
import { scan } from "../../governance/guardrails/scan.ts";
import type { Tenant } from "../../governance/metering/tenants.ts";
import type { Decision, PolicyTarget } from "../../governance/policy/policy.ts";
import type { Principal } from "../../identity/principal.ts";
import { type Governed, offeredTool } from "./governed.ts";
import { backendOf, type KnownTools } from "./known_tools.ts";
import { KINDS, type RecordedCall } from "./recent_calls.ts";

/** What a configuration would have done to a call, other than let it through untouched. */
export type CallVerdict =
  | { readonly effect: "refused" | "held" | "redacted" | "cut"; readonly reason: string }
  | { readonly effect: "unknown"; readonly reason: "arguments" | "route" };

interface ArgumentGuardrail {
  readonly action: GuardrailConfig["action"];
  readonly covers: (target: PolicyTarget) => boolean;
  readonly detectors: readonly Detector[];
}

/** The arguments, unless the audit log has cut them or masked any. */
function keptArguments({ input = "" }: RecordedCall): JsonObject | undefined {
  if (input.length >= EXCERPT_LENGTH || /\[redacted[\]:]/i.test(input)) return undefined;
  try {
    const parsed = parseJson(input, EXCERPT_LENGTH);
    return isObject(parsed) ? parsed : undefined;
  } catch {
    return undefined;
  }
}

/** Judges recorded calls under one configuration. Give them oldest first. It writes nothing. */
export class CallJudge {
  readonly #governed: Governed;
  readonly #tools: KnownTools["tools"];
  readonly #guardrails: readonly ArgumentGuardrail[];
  readonly #tenants = new Map<string, Promise<Tenant>>();
  /** By person and client: when they last got untrusted content. */
  readonly #untrustedAt = new Map<string, number>();

  static async load(governed: Governed, tools: KnownTools["tools"]): Promise<CallJudge> {
    const guardrails = governed.config.guardrails
      .filter(({ on, action }) => on.includes("arguments") && action !== "observe")
      .map(async (config) => ({
        action: config.action,
        covers: coverageOf(config),
        detectors: await loadDetectors(config),
      }));
    return new CallJudge(governed, tools, await Promise.all(guardrails));
  }

  private constructor(
    governed: Governed,
    tools: KnownTools["tools"],
    guardrails: readonly ArgumentGuardrail[],
  ) {
    this.#governed = governed;
    this.#tools = tools;
    this.#guardrails = guardrails;
  }

  /** Every verdict that applies. A refusal stands alone. */
  async judge(call: RecordedCall, principal: Principal): Promise<CallVerdict[]> {
    const { config, policy } = this.#governed;
    const { backend, tool: name } = call;
    const server = backendOf(config, backend);
    if (server === undefined) return [{ effect: "refused", reason: "its backend is removed" }];
    const kind = KINDS[call.action];
    const tool = this.#tools.get(`${backend}.${name}`) ?? { backend, name };
    if (kind === "tools" && tool.route === undefined && needsRoute(server.tools, name)) {
      return [{ effect: "unknown", reason: "route" }];
    }
    const target = kind === "tools"
      ? offeredTool(config, tool)
      : { kind, backend: { name: backend }, name };
    if (target === undefined) return [{ effect: "refused", reason: "the tool is not offered" }];

    const given = keptArguments(call);
    const tenant = await this.tenantOf(principal);
    if (tenant.suspended) return [{ effect: "refused", reason: "their tenant is suspended" }];
    const decision = policy.decide({ principal, tenant }, target, given);
    if (decision.refusal) return [{ effect: "refused", reason: reasonOf(decision) }];
    const verdicts = [
      ...this.#byGuardrails(target, decision.arguments, call.input),
      ...this.#byRule(call, target),
    ];
    const refusal = verdicts.find(({ effect }) => effect === "refused");
    if (refusal) return [refusal];
    if (target.rule?.untrusted) this.#untrustedAt.set(readerOf(call), Date.parse(call.time));
    if (decision.dependsOnArguments) verdicts.push({ effect: "unknown", reason: "arguments" });
    return verdicts;
  }

  /** Of arguments that were not kept whole, the part that was is searched. */
  #byGuardrails(target: PolicyTarget, args: JsonObject | undefined, excerpt = ""): CallVerdict[] {
    return this.#guardrails.filter(({ covers, detectors }) => covers(target) && detectors.length)
      .flatMap(({ action, detectors }): CallVerdict[] => {
        const found = scan(args ?? excerpt, detectors);
        if (!found) return args ? [] : [{ effect: "unknown", reason: "arguments" }];
        const reason = `a guardrail finds ${[...found.counts.keys()].join(", ")} in the arguments`;
        return [{ effect: action === "block" ? "refused" : "redacted", reason }];
      });
  }

  #byRule(call: RecordedCall, { rule }: PolicyTarget): CallVerdict[] {
    if (rule === undefined) return [];
    const verdicts: CallVerdict[] = [];
    const { action, seconds } = this.#governed.config.afterUntrusted;
    const sinceMs = Date.parse(call.time) - (this.#untrustedAt.get(readerOf(call)) ?? -Infinity);
    const isWrite = rule.risk === "EXTERNAL_MUTATION" || rule.risk === "DESTRUCTIVE";
    if (isWrite && action !== "observe" && sinceMs < seconds * SECOND) {
      const reason = "it followed untrusted content";
      verdicts.push({ effect: action === "block" ? "refused" : "held", reason });
    }
    if (rule.approval) {
      const who = rule.approval === "admin" ? "an admin" : "the person";
      verdicts.push({ effect: "held", reason: `${who} must approve it` });
    }
    if ((call.responseBytes ?? 0) > (rule.maxResultBytes ?? Infinity)) {
      verdicts.push({ effect: "cut", reason: `the result is over ${rule.maxResultBytes} bytes` });
    }
    return verdicts;
  }

  /** Asked early, it reads the tenants of many calls at once. */
  tenantOf(principal: Principal): Promise<Tenant> {
    const key = JSON.stringify([principal.id, principal.identity]);
    const tenant = this.#tenants.get(key) ?? this.#governed.tenants.peek(principal);
    this.#tenants.set(key, tenant);
    return tenant;
  }
}

/** The refusal's outcome, as the audit log would have it, and the setting that decides it. */
function reasonOf({ refusal, refusals, access: { because } }: Decision): string {
  const cause = refusal !== refusals.access
    ? ""
    : because
    ? `: by access[${because.rule}]`
    : ": no rule allows it";
  return `${refusal?.reason}${cause}`;
}

function readerOf({ userId, client }: RecordedCall): string {
  return `${userId} ${client}`;
}
