import type { Backend } from "../backends/backend.ts";
import type { Caller } from "../backends/caller.ts";
import { isObject, type JsonObject, objectOf } from "../base/json.ts";
import type { MergedCatalog } from "../backends/catalog/merged_catalog.ts";
import type { CatalogEntry } from "../backends/catalog/listing.ts";
import { needsRoute, ruleFor } from "../backends/catalog/names.ts";
import { WithheldRefusal } from "../backends/catalog/pinned_definitions.ts";
import type { ToolConfig } from "../base/config/mod.ts";
import type { ResourceOwners } from "../backends/catalog/resource_owners.ts";
import { findRenamed, isPageOfTool, originalName } from "./endpoints/lookup.ts";
import type { Invocation } from "../mcp/envelope.ts";
import { ERROR_CODES, invalidParams, quoted, RpcError } from "../mcp/errors.ts";
import { refuseCaseVariants } from "../mcp/case_variants.ts";
import type { SkillFile } from "../mcp/skills.ts";
import type { PolicyTarget } from "../governance/policy/policy.ts";

/** What a request asks for, under the name that the client uses. */
export interface RequestedName {
  readonly kind: "tools" | "prompts" | "resources";
  /** An offered name, or a URI. */
  readonly name: string;
}

type Named = RequestedName & { readonly kind: "tools" | "prompts" };

/** What a request asks for, under the backend's own name. */
export interface Target extends RequestedName {
  readonly backend: Backend;
  /** Absent for a resource, which need not be listed. */
  readonly entry?: CatalogEntry;
  /** For a tool, the operator's rule. */
  readonly rule?: ToolConfig;
  /** For a read of a skill's file: the file as each skill that has it lists it. */
  readonly skillFiles?: readonly SkillFile[];
}

const CHECKED_PARAMS = [
  "name",
  "arguments",
  "uri",
  "ref",
  "_meta",
  "requestState",
  "inputResponses",
];
const CHECKED_IN_REF = ["type", "name", "uri"];
export const MAX_NAME_LENGTH = 8192;

function textAt(holder: JsonObject, key: string): string {
  const value = holder[key];
  if (typeof value === "string" && value !== "" && value.length <= MAX_NAME_LENGTH) return value;
  throw invalidParams(`"${key}" must be a string of 1 to ${MAX_NAME_LENGTH} characters`);
}

/** Checks the shape of a request that goes to one backend, and reads what it asks for. */
export function readRequestedName({ method, params }: Invocation): RequestedName {
  refuseCaseVariants(params, CHECKED_PARAMS);
  for (const key of ["arguments", "_meta", "inputResponses"]) {
    if (params[key] === undefined || isObject(params[key])) continue;
    throw invalidParams(`"${key}" must be an object, or absent`);
  }
  if (method === "tools/call") return { kind: "tools", name: textAt(params, "name") };
  if (method === "prompts/get") return { kind: "prompts", name: textAt(params, "name") };
  if (method !== "completion/complete") return { kind: "resources", name: textAt(params, "uri") };
  const ref = objectOf(params.ref);
  refuseCaseVariants(ref, CHECKED_IN_REF);
  if (ref.type === "ref/prompt") return { kind: "prompts", name: textAt(ref, "name") };
  if (ref.type === "ref/resource") return { kind: "resources", name: textAt(ref, "uri") };
  throw invalidParams('"ref" must have the type "ref/prompt" or "ref/resource"');
}

/** A request's parameters with the backend's own name in them. */
export function withBackendName(
  { method, params }: Invocation,
  { kind, name }: Target,
): JsonObject {
  if (method !== "completion/complete") return kind === "resources" ? params : { ...params, name };
  const ref = kind === "prompts"
    ? { type: "ref/prompt", name }
    : { type: "ref/resource", uri: name };
  return { ...params, ref };
}

/** No tool or prompt has the name at the caller's endpoint. */
export class UnknownNameError extends RpcError {
  override readonly name = "UnknownNameError";
}

/** `unavailable` are the caller's backends that are failing. One that fits the name is mentioned. */
export function notFound(
  { kind, name }: RequestedName,
  unavailable: readonly Backend[] = [],
): RpcError {
  if (kind !== "resources") {
    const owner = unavailable.find(({ prefix }) => name.startsWith(prefix));
    const hint = owner ? `. It may belong to backend "${owner.name}", which is unavailable` : "";
    const message = `Unknown ${kind.slice(0, -1)}: ${quoted(name)}${hint}`;
    return new UnknownNameError(ERROR_CODES.invalidParams, message, { restStatus: 404 });
  }
  return new RpcError(ERROR_CODES.resourceNotFound, "Resource not found", { data: { uri: name } });
}

/** Whether a tool, prompt or resource exists at the caller's endpoint. */
export function existsFor(target: PolicyTarget, { endpoint }: Caller): boolean {
  return (endpoint.local || !target.rule?.localOnly) && (endpoint.subset?.includes(target) ?? true);
}

/** Whether something exists at the endpoint under the name that it has at `/mcp`. */
function keepsItsName(target: PolicyTarget, caller: Caller): boolean {
  const newName = target.kind === "tools" && caller.endpoint.subset?.overrideOf(target)?.name;
  return !newName && existsFor(target, caller);
}

/** Resolves a name that is in no cached catalog, if the configuration allows only one target. */
export function presumeTarget(
  { kind, name }: RequestedName,
  caller: Caller,
  catalog: MergedCatalog,
): Target | undefined {
  const { subset, serves } = caller.endpoint;
  const tool = kind === "tools" ? subset?.renamedTo(name) : undefined;
  if (tool) {
    const former = originalName(tool, caller, catalog);
    if (!former || catalog.cached("tools", former.offeredAs, caller)) return undefined;
    const { backend } = former;
    if (needsRoute(backend.config.tools, tool.name)) return undefined;
    const rule = ruleFor(backend.config.tools, tool.name);
    const target = { kind, name: tool.name, backend, rule };
    return rule && existsFor(target, caller) ? target : undefined;
  }
  if (kind === "resources" || catalog.cached(kind, name, caller)) return undefined;
  const [backend, ...others] = catalog.candidatesFor(kind, name)
    .filter((one) => serves?.(one.name) ?? true);
  if (backend === undefined || others.length > 0) return undefined;
  const own = name.slice(backend.prefix.length);
  const { tools } = backend.config;
  // An underscore may stand for another character of the backend's own name.
  const isCertain = /^[A-Za-z0-9-]+$/.test(own) || (kind === "tools" && Object.hasOwn(tools, own));
  if (!isCertain || (kind === "tools" && needsRoute(tools, own))) return undefined;
  const rule = kind === "tools" ? ruleFor(tools, own) : undefined;
  const target = { kind, name: own, backend, rule };
  return (kind === "prompts" || rule !== undefined) && keepsItsName(target, caller)
    ? target
    : undefined;
}

/**
 * The backends to which something that was not found could belong, but which are disabled or which
 * the caller may not reach. What lies outside the endpoint's subset is not hidden: it does not exist.
 */
export function hiddenOwners(
  { kind, name }: RequestedName,
  caller: Caller,
  catalog: MergedCatalog,
): Backend[] {
  const { subset } = caller.endpoint;
  const reachable = catalog.backendsOf(caller);
  const hidden = catalog.backends.filter((backend) => !reachable.includes(backend));
  if (kind === "resources") {
    return hidden.filter((backend) =>
      !subset || (subset.backends.has(backend.name) && subset.includes({ kind, name, backend }))
    );
  }
  const tool = kind === "tools" ? subset?.renamedTo(name) : undefined;
  if (tool) return hidden.filter((backend) => backend.name === tool.backend.name);
  return likelyOwners({ kind, name }, caller, catalog).filter((one) => hidden.includes(one));
}

/** The backends that could serve this name at the endpoint, going by its prefix alone. */
function likelyOwners({ kind, name }: Named, caller: Caller, catalog: MergedCatalog): Backend[] {
  return catalog.candidatesFor(kind, name).filter((backend) =>
    keepsItsName({ kind, backend, name: name.slice(backend.prefix.length) }, caller)
  );
}

async function findByOfferedName(
  requested: Named,
  caller: Caller,
  catalog: MergedCatalog,
): Promise<CatalogEntry | undefined> {
  try {
    const entry = await catalog.find(requested.kind, requested.name, caller);
    return entry && keepsItsName(entry, caller) ? entry : undefined;
  } catch (error) {
    // A renamed tool's old name counts as unknown, even if pinning withholds the tool.
    if (error instanceof WithheldRefusal && !keepsItsName(error.entry, caller)) return undefined;
    throw error;
  }
}

/** Resolves what a client asks for to the one backend that serves it. */
export async function findTarget(
  { kind, name }: RequestedName,
  caller: Caller,
  { catalog, owners }: { catalog: MergedCatalog; owners: ResourceOwners },
): Promise<Target | undefined> {
  if (kind === "resources") {
    const backend = await owners.ownerOf(name, caller);
    if (backend === undefined) return undefined;
    const target = { kind, name, backend };
    if (existsFor(target, caller)) return target;
    const isIncluded = (tool: CatalogEntry): boolean => existsFor(tool, caller);
    return await isPageOfTool(target, isIncluded, { caller, catalog }) ? target : undefined;
  }
  const tool = kind === "tools" ? caller.endpoint.subset?.renamedTo(name) : undefined;
  const entry = tool
    ? await findRenamed(tool, caller, catalog)
    : await findByOfferedName({ kind, name }, caller, catalog);
  if (entry === undefined || !existsFor(entry, caller)) return undefined;
  if (caller.adoptTool?.(entry.definition, entry.mirrored) === false) return undefined;
  return { kind, name: entry.name, backend: entry.backend, entry, rule: entry.rule };
}
