import type { Backend } from "../backend.ts";
import { readServerDescription, type ServerDescription } from "../client.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import type { Log } from "../../base/log.ts";
import type { ToolConfig } from "../../base/config/mod.ts";
import { quoted } from "../../mcp/errors.ts";
import type { MirroredParameter } from "../../mcp/mirrored_headers.ts";
import { type OperationTool, routeOf } from "../kinds/openapi/operation.ts";
import { urisInMeta } from "./named_uris.ts";
import { CONNECT_TOOL, offeredNames, ruleFor } from "./names.ts";
import { repaired } from "./repairs.ts";
import { type ListKind, LISTS, type Section } from "./sections.ts";
import { inspectSchema, MalformedEntryError } from "./tool_schema.ts";
import { basisOf, proposeRisk } from "./risk_proposal.ts";

/** A tool, prompt, resource, template or skill as the gateway offers it. */
export interface CatalogEntry {
  readonly backend: Backend;
  readonly kind: ListKind;
  /** The backend's own name, URI or URI template. */
  readonly name: string;
  /** What clients call it. URIs are offered unchanged. */
  readonly offeredAs: string;
  /** The entry as clients get it: under its offered name, and repaired. */
  readonly definition: JsonObject;
  /** The entry as the backend sent it, which is what a pin covers. */
  readonly sent: JsonObject;
  /** For a tool, the operator's rule. */
  readonly rule?: ToolConfig;
  readonly mirrored?: readonly MirroredParameter[];
  /** The gateway answers it itself, for anyone who may reach the backend. */
  readonly isGatewaysOwn?: boolean;
}

/** One section of one backend's catalog. It never changes, so callers that see the same share it. */
export interface Listing {
  /** By `offeredAs`, in the order of that name. */
  readonly entries: ReadonlyMap<string, CatalogEntry>;
  /** Tools that are withheld because the configuration gives them no risk, as the backend sent them. */
  readonly undeclared: readonly JsonObject[];
  /** The names that its malformed entries would have had. No other backend may take them. */
  readonly dropped: ReadonlySet<string>;
  /** The resources that the offered tools' `_meta` points to. */
  readonly namedUris: ReadonlySet<string>;
  /** Present only in the `description` section. */
  readonly description?: ServerDescription;
}

/** The skills of a backend that does not declare the extension. */
export const NO_SKILLS: Listing = {
  entries: new Map(),
  undeclared: [],
  dropped: new Set(),
  namedUris: new Set(),
};

type Usable = Pick<CatalogEntry, "name" | "sent" | "mirrored">;

/** Builds a listing from what a backend sent. An unusable entry is logged and left out. */
export function buildListing(
  listed: readonly unknown[],
  { backend, section, log }: { backend: Backend; section: Section; log: Log },
): Listing {
  const entries = new Map<string, CatalogEntry>();
  const undeclared: JsonObject[] = [];
  const namedUris = new Set<string>();
  if (section === "description") {
    return {
      entries,
      undeclared,
      dropped: new Set(),
      namedUris,
      description: readServerDescription(listed[0] as JsonObject),
    };
  }
  const report = (text: string): void => log.report(`Backend "${backend.name}": ${text}`);
  const isOpenApi = backend.config.type === "openapi";
  const { usable, malformed } = usableEntries(listed, { kind: section, isOpenApi }, report);
  const isNamed = LISTS[section].identifiedBy === "name";
  const names = isNamed &&
    offeredNames(backend.prefix, usable.map(({ name }) => name), (rivals) => {
      report(`the names ${rivals.map(quoted).join(" and ")} collide; a hash tells them apart`);
    }, backend.accounts && section === "tools" ? CONNECT_TOOL : undefined);
  const offered: CatalogEntry[] = [];
  for (const { name, sent, mirrored } of usable) {
    const offeredAs = names ? names.get(name) : name;
    const route = isOpenApi ? routeOf(sent) : undefined;
    const rule = section === "tools" ? ruleFor(backend.config.tools, name, route) : undefined;
    if (section === "tools" && rule === undefined) {
      undeclared.push(sent);
      // An API may have thousands of operations, of which a team wants a few.
      if (!isOpenApi) report(undeclaredAdvice(backend.name, sent));
    } else if (offeredAs !== undefined) {
      const { definition, removed } = repaired(sent, section);
      if (removed.length > 0) {
        report(
          `${section.slice(0, -1)} ${quoted(name)} is served without its ${removed.join(", ")}, ` +
            "which clients could not take safely",
        );
      }
      const renamed: JsonObject = names ? { ...definition, name: offeredAs } : definition;
      if (isOpenApi) delete renamed.operation;
      offered.push({
        backend,
        kind: section,
        name,
        offeredAs,
        definition: renamed,
        sent,
        rule,
        mirrored,
      });
      if (rule) urisInMeta(definition._meta).forEach((uri) => namedUris.add(uri));
    }
  }
  offered.sort((a, b) => a.offeredAs < b.offeredAs ? -1 : 1);
  for (const entry of offered) entries.set(entry.offeredAs, entry);
  const dropped = isNamed ? offeredNames(backend.prefix, malformed, () => {}).values() : malformed;
  return { entries, undeclared, dropped: new Set(dropped), namedUris };
}

function undeclaredAdvice(backend: string, definition: JsonObject): string {
  const proposal = proposeRisk(definition);
  const tool = quoted(proposal.tool);
  return `tool ${tool} has no declared risk, so it is not offered. To offer it, add ` +
    `${tool}: { "risk": "${proposal.risk}" } to mcpServers.${backend}.tools. ${basisOf(proposal)}`;
}

function usableEntries(
  entries: readonly unknown[],
  { kind, isOpenApi }: { kind: ListKind; isOpenApi: boolean },
  report: (text: string) => void,
): { usable: Usable[]; malformed: string[] } {
  const malformed: string[] = [];
  const usable = new Map<string, Usable>();
  for (const entry of entries) {
    const name = isObject(entry) ? entry[LISTS[kind].identifiedBy] : undefined;
    try {
      if (usable.has(name as string)) throw new MalformedEntryError("is listed twice");
      const problem = isOpenApi && (entry as OperationTool).problem;
      if (problem) throw new MalformedEntryError(problem);
      usable.set(name as string, inspect(entry, kind));
    } catch (error) {
      if (!(error instanceof MalformedEntryError)) throw error;
      if (typeof name === "string") malformed.push(name);
      report(`${quoted(name)} is dropped from its ${kind}, because it ${error.message}`);
    }
  }
  return { usable: [...usable.values()], malformed };
}

function inspect(entry: unknown, kind: ListKind): Usable {
  const [issue] = LISTS[kind].shape.safeParse(entry).error?.issues ?? [];
  if (issue) {
    throw new MalformedEntryError(`has a bad ${quoted(issue.path.join("."))} (${issue.message})`);
  }
  const sent = entry as JsonObject;
  const name = sent[LISTS[kind].identifiedBy] as string;
  if (kind !== "tools") return { name, sent };
  if (isObject(sent.outputSchema)) inspectSchema(sent.outputSchema, "output");
  return { name, sent, mirrored: inspectSchema(sent.inputSchema as JsonObject, "input") };
}
