import type { GlobalRecord, GlobalRecords } from "../../base/bus/global_records.ts";
import type { BackendConfig } from "../../base/config/mod.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { Table } from "../../base/store/mod.ts";
import { quoted } from "../../mcp/errors.ts";
import { Refusal } from "../../mcp/refusal.ts";
import { denyMatches, parsePattern } from "./patterns.ts";
import type { PolicyTarget } from "./policy.ts";

/** One use of `tools disable`. */
export interface DisabledPattern {
  /** `<backend>.<tool>`. With `*` as the tool, it covers the whole backend. */
  readonly pattern: string;
  /** Callers are told this. */
  readonly reason?: string;
  readonly by: string;
  readonly at: number;
  /** The {@link serverOf} each backend that it matched, by which it follows a rename. */
  readonly servers: readonly string[];
  /** The other backends that were configured for those servers, and are not meant. */
  readonly except: readonly string[];
}

export interface NamedBackend {
  readonly name: string;
  readonly config: BackendConfig;
}

export interface DisabledTarget extends Pick<PolicyTarget, "kind" | "name"> {
  readonly backend: NamedBackend;
}

type Patterns = readonly DisabledPattern[];

const DISABLED_TOOLS: Table<Patterns> = { name: "disabled_tools", version: 1 };

/** Identifies the server behind a backend, whatever the backend is named. */
export function serverOf(config: BackendConfig): string {
  const server = config.type === "stdio"
    ? [config.command, config.args]
    : [config.url, config.type === "openapi" && config.spec];
  return sha256(JSON.stringify(server)).slice(0, 16);
}

export function appliesTo(
  { pattern, servers, except }: DisabledPattern,
  { name, config }: NamedBackend,
): boolean {
  return denyMatches(parsePattern(parsePattern(pattern).backend), name, "") ||
    (!except.includes(name) && servers.includes(serverOf(config)));
}

export function isWholeBackend({ pattern }: Pick<DisabledPattern, "pattern">): boolean {
  return parsePattern(pattern).name === "*";
}

/** As in a `deny` rule, case is ignored. */
export function matchesTool(pattern: string, tool: string): boolean {
  return denyMatches({ ...parsePattern(pattern), backend: "*" }, "", tool);
}

/** `subject` is what the caller is told is disabled. */
export function disabledRefusal(subject: string, { reason }: DisabledPattern): Refusal {
  const explanation = `an administrator has disabled ${subject}${reason ? `: ${reason}` : ""}`;
  return new Refusal("disabled", explanation, { data: { reason } });
}

/**
 * The tools and backends that an operator has switched off. They are kept apart from the
 * configuration, so that no deploy or rollback enables them.
 */
export class DisabledTools {
  readonly record: GlobalRecord<Patterns>;
  readonly #listeners = new Set<(changed: Patterns) => void>();
  #all: Patterns = [];
  #byBackend = new WeakMap<NamedBackend, Patterns>();

  constructor(globalRecords: GlobalRecords) {
    this.record = globalRecords.open(DISABLED_TOOLS);
    this.record.onChange((all = []) => {
      const changed = [...without(all, this.#all), ...without(this.#all, all)];
      this.#all = all;
      this.#byBackend = new WeakMap();
      for (const listener of [...this.#listeners]) listener(changed);
    });
  }

  /** From KV, for whoever shows them. A request relies on its admission instead. */
  async read(): Promise<Patterns> {
    await this.record.reread();
    return this.#all;
  }

  /** Calls `listener` with the patterns that were added or removed. */
  onChange(listener: (changed: Patterns) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** The pattern that disables all of a backend, if there is one. */
  ofBackend(backend: NamedBackend): DisabledPattern | undefined {
    return this.#patternsFor(backend).find(isWholeBackend);
  }

  /** The pattern that disables a tool, or the backend of a tool, prompt or resource. */
  of({ backend, kind, name }: DisabledTarget): DisabledPattern | undefined {
    return this.#patternsFor(backend).find((one) =>
      kind === "tools" ? matchesTool(one.pattern, name) : isWholeBackend(one)
    );
  }

  refusalFor(target: DisabledTarget): Refusal | undefined {
    const found = this.of(target);
    if (found === undefined) return undefined;
    const { backend, name } = target;
    return disabledRefusal(
      isWholeBackend(found) ? `backend "${backend.name}"` : quoted(`${backend.name}.${name}`),
      found,
    );
  }

  #patternsFor(backend: NamedBackend): Patterns {
    if (this.#all.length === 0) return this.#all;
    let patterns = this.#byBackend.get(backend);
    if (patterns === undefined) {
      this.#byBackend.set(backend, patterns = this.#all.filter((one) => appliesTo(one, backend)));
    }
    return patterns;
  }
}

function without(patterns: Patterns, others: Patterns): Patterns {
  return patterns.filter((one) => !others.some(({ pattern }) => pattern === one.pattern));
}
