import type { Audit } from "../audit/audit.ts";
import type { Backend } from "../backends/backend.ts";
import type { Caller } from "../backends/caller.ts";
import type { CatalogEntry } from "../backends/catalog/listing.ts";
import { isCompilable } from "../backends/catalog/output_schema.ts";
import { LISTS } from "../backends/catalog/sections.ts";
import { isObject, type JsonObject } from "../base/json.ts";
import type { Subject } from "../governance/guardrails/coverage.ts";
import type { Guardrails } from "../governance/guardrails/guardrails.ts";
import { redactableSchema } from "../governance/guardrails/redactable_schema.ts";
import { scan } from "../governance/guardrails/scan.ts";
import type { Invocation } from "../mcp/envelope.ts";
import type { Exchange } from "../mcp/exchange.ts";
import { Refusal } from "../mcp/refusal.ts";
import { factsOf, findingFacts } from "./audit_facts.ts";
import { guardAsk, guardNotification, type Scope } from "../governance/guardrails/messages.ts";

/** Guards what a backend sends outside any call: its lists, its instructions and its stream. */
export class GuardOutsideCalls {
  readonly #guardrails: Guardrails;
  readonly #audit: Audit;
  /** An entry never changes, so each is scanned once. */
  readonly #offered = new WeakMap<CatalogEntry, CatalogEntry[]>();

  constructor(guardrails: Guardrails, audit: Audit) {
    this.#guardrails = guardrails;
    this.#audit = audit;
  }

  /** Takes out of a value whatever the audit log must not hold. */
  readonly conceal = <Value>(value: Value): Value => this.#guardrails.conceal(value);

  notify(
    notification: Invocation,
    { backend, caller, send }: { backend: Backend; caller: Caller; send: Exchange["notify"] },
  ): Promise<void> {
    const scope = this.#scope({ backend }, caller);
    return guardNotification(this.#guardrails, notification, { ...scope, send });
  }

  ask(ask: Exchange["ask"], backend: Backend, caller: Caller): Exchange["ask"] {
    return guardAsk(this.#guardrails, ask, this.#scope({ backend }, caller));
  }

  /** Gives `undefined` if they are blocked. */
  instructions(text: string, backend: Backend, caller: Caller): string | undefined {
    return this.#detect(text, { backend }, caller);
  }

  /** The entries as they are offered, without those that are blocked. */
  list(entries: readonly CatalogEntry[], caller: Caller): CatalogEntry[] {
    return entries.flatMap((entry) => {
      let offered = this.#offered.get(entry);
      if (offered === undefined) this.#offered.set(entry, offered = this.#offer(entry, caller));
      return offered;
    });
  }

  #offer(entry: CatalogEntry, caller: Caller): CatalogEntry[] {
    if (entry.isGatewaysOwn) return [entry];
    const { identifiedBy } = LISTS[entry.kind];
    const definition = this.#detect(this.#withRedactableOutput(entry), entry, caller);
    // A skill's entry must equal its SKILL.md, which cannot be redacted.
    if (entry.kind === "skills" && definition !== entry.definition) return [];
    // Under a redacted name or URI, it could not be asked for.
    if (definition?.[identifiedBy] !== entry.definition[identifiedBy] || !definition) return [];
    return [definition === entry.definition ? entry : { ...entry, definition }];
  }

  #withRedactableOutput(entry: CatalogEntry): JsonObject {
    const { definition } = entry;
    const redactors = this.#guardrails.redactorsOf(entry);
    if (redactors.length === 0 || !isObject(definition.outputSchema)) return definition;
    const isClean = (value: unknown): boolean => scan(value, redactors) === undefined;
    const loose = redactableSchema(definition.outputSchema, isClean) as JsonObject;
    // A reference may have led into a part that is gone.
    return { ...definition, outputSchema: isCompilable(loose) ? loose : { type: loose.type } };
  }

  #detect<Value>(value: Value, subject: Subject, caller: Caller): Value | undefined {
    try {
      const scope = this.#scope(subject, caller);
      return this.#guardrails.detect(value, { ...scope, direction: "results" });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
  }

  /** A backend can cause findings at will, so past a rate their events are only counted. */
  #scope(subject: Subject, caller: Caller): Scope {
    const facts = { ...factsOf(caller, "request"), backend: subject.backend.name };
    return { subject, caller, report: (one) => this.#audit.routine(findingFacts(facts, one)) };
  }
}
