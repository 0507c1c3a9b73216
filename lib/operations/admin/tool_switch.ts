import { Buffer } from "node:buffer";
import type { Actor } from "../../audit/event.ts";
import { redactText } from "../../audit/redact.ts";
import { needsRoute, ruleFor } from "../../backends/catalog/names.ts";
import { AdminError } from "../../base/admin_error.ts";
import { matchesGlob } from "../../base/glob.ts";
import {
  appliesTo,
  type DisabledPattern,
  isWholeBackend,
  matchesTool,
  type NamedBackend,
  serverOf,
} from "../../governance/policy/disabled_tools.ts";
import { parsePattern } from "../../governance/policy/patterns.ts";
import { quoted } from "../../mcp/errors.ts";
import type { OperatorServices } from "../services.ts";

export const MAX_REASON_LENGTH = 200;
const MAX_PATTERN_LENGTH = 300;
/** All patterns are one record, and KV takes 64 KiB. */
const MAX_RECORD_BYTES = 48 * 1024;

type Services = Pick<OperatorServices, "settings" | "clock" | "audit" | "disabledTools">;

/** Gives a backend's own names for its tools, or nothing if it cannot be asked. */
export type ListToolNames = (backend: NamedBackend) => Promise<string[] | undefined>;

export interface DisabledReport extends Pick<DisabledPattern, "pattern" | "reason" | "by"> {
  /** ISO 8601. */
  readonly since: string;
  /** The configured backends to which it applies. */
  readonly backends: readonly string[];
}

/** Disables and enables tools. Each method throws {@link AdminError} for what cannot be done. */
export class ToolSwitch {
  readonly #services: Services;
  readonly #backends: readonly NamedBackend[];

  constructor(services: Services) {
    this.#services = services;
    this.#backends = Object.entries(services.settings.config.mcpServers)
      .map(([name, config]) => ({ name, config }));
  }

  async list(): Promise<DisabledReport[]> {
    return (await this.#services.disabledTools.read()).map((one) => this.#reportOf(one));
  }

  /** It asks no backend, so that one which hangs cannot delay it. A repeat replaces the reason. */
  async disable(text: string, reason: string | undefined, actor: Actor): Promise<DisabledReport> {
    const { disabledTools, audit, clock } = this.#services;
    const pattern = readPattern(text);
    reason = reason?.trim() || undefined;
    if (reason && (reason.length > MAX_REASON_LENGTH || /\p{Cc}/u.test(reason))) {
      const problem = `The reason must be one line of at most ${MAX_REASON_LENGTH} characters`;
      throw new AdminError("invalid", problem);
    }
    const by = actor.user ?? actor.client ?? "";
    const byName = { pattern, reason, by, at: clock.now(), servers: [], except: [] };
    const matched = this.#backends.filter((one) => appliesTo(byName, one));
    if (!matched.some((one) => couldMatch(pattern, one))) throw this.#noMatch(text, matched);
    const servers = [...new Set(matched.map(({ config }) => serverOf(config)))];
    const except = this.#backends
      .filter((one) => !matched.includes(one) && servers.includes(serverOf(one.config)))
      .map(({ name }) => name);
    const added = { ...byName, servers, except };
    await disabledTools.record.update(({ value: all = [] }) => {
      const value = [...all.filter((one) => one.pattern !== pattern), added];
      if (Buffer.byteLength(JSON.stringify(value)) <= MAX_RECORD_BYTES) return { value };
      throw new AdminError("invalid", "Too many patterns are disabled. Replace some by one with *");
    });
    const detail = redactText(reason ? `${pattern}: ${reason}` : pattern);
    audit.record({ ...actor, action: "tool.disable", outcome: "success", detail });
    return this.#reportOf(added);
  }

  /** A warning, unless a pattern is known to match a tool. Only `*` in `tools` needs `listNames`. */
  async checkMatch(report: DisabledReport, listNames: ListToolNames): Promise<string | undefined> {
    const { pattern } = report;
    const backends = this.#backends.filter(({ name }) => report.backends.includes(name));
    if (backends.some((one) => isDeclared(pattern, one))) return undefined;
    const lists = await Promise.all(backends.map(listNames));
    if (lists.some((names) => names?.some((name) => matchesTool(pattern, name)))) return undefined;
    return lists.includes(undefined)
      ? `The backend could not be asked whether ${quoted(pattern)} matches a tool`
      : `${quoted(pattern)} matches no tool that the backend lists now. Check its spelling`;
  }

  /**
   * Removes the pattern or, if there is no such pattern, all that it covers. `remaining` are those
   * that still disable some of what it names.
   */
  async enable(
    text: string,
    actor: Actor,
  ): Promise<{ enabled: DisabledReport[]; remaining: DisabledReport[] }> {
    const { disabledTools, audit } = this.#services;
    const pattern = readPattern(text);
    let removed: DisabledPattern[] = [];
    let kept: DisabledPattern[] = [];
    await disabledTools.record.update(({ value: all = [] }) => {
      removed = all.filter((one) => one.pattern === pattern);
      if (removed.length === 0) {
        removed = all.filter((one) => this.#spellingsOf(one).every((own) => covers(pattern, own)));
      }
      kept = all.filter((one) => !removed.includes(one));
      return removed.length === 0 ? undefined : { value: kept };
    });
    const remaining = kept.filter((one) =>
      this.#spellingsOf(one).some((own) => covers(own, pattern) || covers(pattern, own))
    ).map((one) => this.#reportOf(one));
    if (removed.length === 0) {
      const problem = remaining.length === 0
        ? `${quoted(pattern)} matches nothing that is disabled`
        : `${quoted(pattern)} is disabled by ${quoted(remaining[0].pattern)}. Enable that pattern`;
      throw new AdminError("not_found", problem);
    }
    for (const one of removed) {
      const detail = redactText(one.pattern);
      audit.record({ ...actor, action: "tool.enable", outcome: "success", detail });
    }
    return { enabled: removed.map((one) => this.#reportOf(one)), remaining };
  }

  /** A pattern under the present name of each of its backends. */
  #spellingsOf(one: DisabledPattern): string[] {
    const { name } = parsePattern(one.pattern);
    const spellings = this.#reportOf(one).backends.map((backend) => `${backend}.${name}`);
    return spellings.length > 0 ? spellings : [one.pattern];
  }

  #reportOf(one: DisabledPattern): DisabledReport {
    const { pattern, reason, by, at } = one;
    const backends = this.#backends.filter((backend) => appliesTo(one, backend));
    const since = new Date(at).toISOString();
    return { pattern, reason, by, since, backends: backends.map(({ name }) => name) };
  }

  #noMatch(text: string, matched: readonly NamedBackend[]): AdminError {
    const offered = text.slice(text.indexOf(".") + 1);
    const [meant] = this.#backends.flatMap(({ name, config: { prefix = `${name}_` } }) =>
      prefix && offered.startsWith(prefix) ? `${name}.${offered.slice(prefix.length)}` : []
    );
    const advice = meant
      ? `Use the backend's own name for the tool, as in ${quoted(meant)}`
      : "Give BACKEND.TOOL, or BACKEND.* for a whole backend";
    const what = matched.length === 0 ? "backend" : "declared tool";
    const problem = `${quoted(text)} matches no ${what}, so nothing was disabled. ${advice}`;
    return new AdminError("not_found", problem);
  }
}

function readPattern(text: string): string {
  const { backend, name } = parsePattern(text.trim());
  if (backend !== "" && name !== "" && text.length <= MAX_PATTERN_LENGTH) {
    return `${backend}.${name.replace(/\*+/g, "*")}`;
  }
  const problem = `Give BACKEND.TOOL or BACKEND.*, in at most ${MAX_PATTERN_LENGTH} characters`;
  throw new AdminError("invalid", problem);
}

function covers(wider: string, pattern: string): boolean {
  const { backend, name } = parsePattern(pattern);
  return matchesGlob(parsePattern(wider).backend, backend) && matchesTool(wider, name);
}

function isDeclared(pattern: string, { config: { tools } }: NamedBackend): boolean {
  return isWholeBackend({ pattern }) ||
    Object.keys(tools).some((key) => !key.includes("*") && matchesTool(pattern, key));
}

/** Whether the configuration leaves it possible that a pattern matches a tool of a backend. */
function couldMatch(pattern: string, backend: NamedBackend): boolean {
  const { name } = parsePattern(pattern);
  const { tools } = backend.config;
  if (isDeclared(pattern, backend) || needsRoute(tools, name)) return true;
  return name.includes("*")
    ? Object.keys(tools).some((key) => key.includes("*"))
    : ruleFor(tools, name) !== undefined;
}
