import type { CatalogEntry } from "../../backends/catalog/listing.ts";
import type { EndpointSubset } from "../../governance/policy/endpoint_subset.ts";

/**
 * An endpoint's tools under the operator's names and descriptions. A name that the operator has
 * given, or that is `reserved`, is withheld from a tool that would have had it.
 */
export function withOverrides(
  entries: readonly CatalogEntry[],
  subset: EndpointSubset,
  { reserved, onCollision }: {
    reserved: readonly string[];
    onCollision: (loser: CatalogEntry) => void;
  },
): CatalogEntry[] {
  return entries.flatMap((entry) => {
    const override = entry.isGatewaysOwn ? undefined : subset.overrideOf(entry);
    const isTaken = reserved.includes(entry.offeredAs) || subset.renamedTo(entry.offeredAs);
    if (isTaken && override?.name === undefined) {
      onCollision(entry);
      return [];
    }
    if (override === undefined) return entry;
    const offeredAs = override.name ?? entry.offeredAs;
    const { fixed: _fixed, ...offered } = override;
    return { ...entry, offeredAs, definition: { ...entry.definition, ...offered } };
  });
}
