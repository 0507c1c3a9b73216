import type { Caller } from "../backends/caller.ts";
import type { MergedCatalog } from "../backends/catalog/merged_catalog.ts";
import { offeredNames } from "../backends/catalog/names.ts";
import { quoted } from "../mcp/errors.ts";

/**
 * Why a tool that a backend lists is unknown to a caller, or nothing if no backend lists it. This
 * is for the audit log: the caller must not be able to tell the two apart.
 */
export async function whyNotOffered(
  name: string,
  caller: Caller,
  catalog: MergedCatalog,
): Promise<string | undefined> {
  const backends = catalog.backendsOf(caller).filter(({ prefix }) => name.startsWith(prefix));
  const reasons = await Promise.all(backends.map(async (backend) => {
    const listing = await catalog.unscreened({ backend, section: "tools", caller })
      .catch(() => undefined);
    const entry = listing?.entries.get(name);
    if (entry) {
      const why = entry.rule?.localOnly ? "is localOnly" : "is not offered under that name here";
      return `Hidden tool: ${quoted(`${backend.name}.${entry.name}`)} ${why}`;
    }
    const undeclared = listing?.undeclared.map((tool) => String(tool.name)) ?? [];
    const [own] = offeredNames(backend.prefix, undeclared, () => {}).entries()
      .find(([, offeredAs]) => offeredAs === name) ?? [];
    return own && `Undeclared tool: ${quoted(own)} has no risk in mcpServers.${backend.name}.tools`;
  }));
  return reasons.find(Boolean);
}
