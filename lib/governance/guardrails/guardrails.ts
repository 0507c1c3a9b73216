import type { GuardrailConfig } from "../../base/config/guardrail_schema.ts";
import { describeError, UnavailableError } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Log } from "../../base/log.ts";
import type { Principal } from "../../identity/principal.ts";
import { quoted } from "../../mcp/errors.ts";
import { Refusal } from "../../mcp/refusal.ts";
import { coverageOf, type Direction, type Subject } from "./coverage.ts";
import type { Detector } from "./detectors/detector.ts";
import { loadDetectors } from "./detectors/mod.ts";
import type { Finding } from "./findings.ts";
import { createHook, type Hook, type HookAnswer, type HookServices } from "./hook.ts";
import { scan } from "./scan.ts";

/** One message's way through the guardrails. */
export interface Inspection {
  readonly direction: Direction;
  readonly subject: Subject;
  readonly method: string;
  readonly caller: { readonly principal: Principal; readonly traceId: string };
  report(finding: Finding): void;
}

interface Guardrail {
  readonly index: number;
  readonly config: GuardrailConfig;
  readonly covers: (subject: Subject) => boolean;
  readonly detectors: readonly Detector[];
  readonly hook: Hook | undefined;
}

/** `cause` completes "a guardrail …". */
export function blocked(direction: Direction, cause: string): Refusal {
  const effect = direction === "arguments"
    ? "The request was not sent"
    : "The backend has handled the request, and its answer is withheld";
  return new Refusal("blocked", `a guardrail ${cause}. ${effect}`);
}

/** The `guardrails` setting: detectors and hooks, applied in the order in which they are listed. */
export class Guardrails {
  readonly #all: readonly Guardrail[];
  readonly #detectors: readonly Detector[];
  readonly #log: Log;

  private constructor(all: readonly Guardrail[], log: Log) {
    this.#all = all;
    this.#detectors = [...new Set(all.flatMap(({ detectors }) => detectors))];
    this.#log = log;
  }

  static async load(
    configs: readonly GuardrailConfig[],
    services: HookServices & { readonly log: Log },
  ): Promise<Guardrails> {
    const all = configs.map(async (config, index) => ({
      index,
      config,
      covers: coverageOf(config),
      detectors: await loadDetectors(config),
      hook: config.hook && createHook(config.hook, services),
    }));
    return new Guardrails(await Promise.all(all), services.log);
  }

  /**
   * Gives the payload as it may travel on, which is the same object if nothing has changed it.
   *
   * @throws {Refusal | UnavailableError} if it is blocked, or if a hook has failed.
   */
  async inspect(payload: JsonObject, inspection: Inspection): Promise<JsonObject> {
    for (const guardrail of this.#covering(inspection)) {
      payload = applyDetectors(guardrail, payload, inspection);
      if (guardrail.hook) payload = await this.#ask(guardrail, guardrail.hook, payload, inspection);
    }
    return payload;
  }

  /** As {@link inspect}, with the detectors alone. @throws {Refusal} */
  detect<Value>(value: Value, inspection: Omit<Inspection, "method" | "caller">): Value {
    return this.#covering(inspection)
      .reduce((current, guardrail) => applyDetectors(guardrail, current, inspection), value);
  }

  /** The detectors that may change what comes from a subject. */
  redactorsOf(subject: Subject): Detector[] {
    return this.#covering({ direction: "results", subject })
      .flatMap(({ config, detectors }) => config.action === "redact" ? detectors : []);
  }

  /** The settings of the guardrails that apply to a subject, in either direction. */
  settingsFor(subject: Subject): GuardrailConfig[] {
    return this.#all.filter(({ covers }) => covers(subject)).map(({ config }) => config);
  }

  /** A value as the audit log may hold it: without what any guardrail looks for, anywhere. */
  conceal<Value>(value: Value): Value {
    return scan(value, this.#detectors)?.redacted() ?? value;
  }

  #covering({ direction, subject }: Pick<Inspection, "direction" | "subject">): Guardrail[] {
    return this.#all.filter(({ config, covers }) =>
      config.on.includes(direction) && covers(subject)
    );
  }

  async #ask(
    { index, config }: Guardrail,
    hook: Hook,
    payload: JsonObject,
    inspection: Inspection,
  ): Promise<JsonObject> {
    const { direction, caller: { traceId } } = inspection;
    const report = (action: Finding["action"]): void =>
      inspection.report({ guardrail: index, direction, kind: "hook", action, count: 1 });
    let answer: HookAnswer;
    try {
      answer = await hook(direction, { ...describe(inspection), payload });
    } catch (cause) {
      report("failed");
      const failure = new UnavailableError(`The hook of guardrails[${index}] failed`, { cause });
      if (config.action !== "observe" && !config.hook?.failOpen) throw failure;
      this.#log.warn(describeError(failure), { traceId });
      return payload;
    }
    if (answer.decision === "allow") return payload;
    if (config.action === "observe") {
      report("observed");
      return payload;
    }
    report(answer.decision === "rewrite" ? "rewritten" : "blocked");
    if (answer.decision === "rewrite") return answer.payload;
    // The reason for withholding a result might quote it.
    const reason = direction === "arguments" && answer.reason ? `: ${quoted(answer.reason)}` : "";
    throw blocked(direction, `denied it${reason}`);
  }
}

const PAST_TENSE = { redact: "redacted", block: "blocked", observe: "observed" } as const;

function applyDetectors<Value>(
  { index, config, detectors }: Guardrail,
  value: Value,
  { direction, report }: Pick<Inspection, "direction" | "report">,
): Value {
  const found = scan(value, detectors);
  if (found === undefined) return value;
  for (const [kind, count] of found.counts) {
    report({ guardrail: index, direction, kind, action: PAST_TENSE[config.action], count });
  }
  if (config.action === "block") {
    throw blocked(direction, `found ${[...found.counts.keys()].join(", ")} in the ${direction}`);
  }
  return config.action === "redact" ? found.redacted() : value;
}

/** What a hook is told beside the payload. */
function describe({ subject, method, caller: { principal, traceId } }: Inspection): JsonObject {
  const { id, client, identity: { email, groups } } = principal;
  const { backend, name } = subject;
  return { traceId, method, backend: backend.name, name, user: { id, email, groups }, client };
}
