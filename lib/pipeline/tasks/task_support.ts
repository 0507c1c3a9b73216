import type { Backend } from "../../backends/backend.ts";
import type { Caller } from "../../backends/caller.ts";
import type { CatalogCache } from "../../backends/catalog/catalog_cache.ts";
import type { CatalogEntry } from "../../backends/catalog/listing.ts";
import type { JsonObject } from "../../base/json.ts";
import { declared } from "../../mcp/capabilities.ts";
import { declaresTasksExtension, TASKS_VERSION, taskSupportOf } from "../../mcp/tasks.ts";
import type { ListVisible } from "../list_visible.ts";

/** Whether a caller has the form of tasks in which the client asks for one. */
export function hasLegacyTasks({ era, session, headers }: Caller): boolean {
  const version = session?.protocolVersion ?? headers.get("mcp-protocol-version");
  return era === "legacy" && version === TASKS_VERSION;
}

/** What a backend has declared, or nothing while it cannot be asked. */
export function capabilitiesOf(
  backend: Backend,
  caller: Caller,
  cache: CatalogCache,
): Promise<JsonObject | undefined> {
  return cache.read({ backend, section: "description", caller })
    .then(({ description }) => description?.capabilities, () => undefined);
}

/** A modern backend does not say which tools make tasks, so any of its tools may. */
export async function decidesOnTasks(
  backend: Backend,
  caller: Caller,
  cache: CatalogCache,
): Promise<boolean> {
  return backend.config.type !== "openapi" && backend.eraFor(caller) !== "legacy" &&
    declaresTasksExtension(await capabilitiesOf(backend, caller, cache));
}

function asOptional(entry: CatalogEntry): CatalogEntry {
  const execution = { ...declared(entry.definition, "execution"), taskSupport: "optional" };
  return { ...entry, definition: { ...entry.definition, execution } };
}

/** Lists each tool with the `execution.taskSupport` that holds at the gateway. */
export function withTaskSupport(list: ListVisible, cache: CatalogCache): ListVisible {
  return async (kind, caller) => {
    const entries = await list(kind, caller);
    if (kind !== "tools") return entries;
    const deciding = new Set<Backend>();
    if (hasLegacyTasks(caller)) {
      const backends = new Set(entries.map(({ backend }) => backend));
      await Promise.all([...backends].map(async (backend) => {
        if (await decidesOnTasks(backend, caller, cache)) deciding.add(backend);
      }));
    }
    return entries.map((entry) => {
      const isOptional = taskSupportOf(entry.definition) === "required"
        ? entry.rule?.pollTask !== false
        : deciding.has(entry.backend) && !entry.isGatewaysOwn;
      return isOptional ? asOptional(entry) : entry;
    });
  };
}
