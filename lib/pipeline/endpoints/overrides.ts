import type { CatalogEntry } from "../../backends/catalog/listing.ts";
import type { EndpointSubset } from "../../governance/policy/endpoint_subset.ts";

/**
 * An endpoint's tools under the operator's names and descriptions. A name that the operator has
 * given, or that is `reserved`, is withheld from a tool that would have had it.
 */
export function withOverrides(
  offers: readonly CatalogEntry[],
  subset: EndpointSubset,
  { reserved, onCollision }: {
    reserved: readonly string[];
    onCollision: (loser: CatalogEntry) => void;
  },
): CatalogEntry[] {
  return offers.flatMap((offer) => {
    const override = offer.isGatewaysOwn ? undefined : subset.overrideOf(offer);
    const isTaken = reserved.includes(offer.offeredAs) || subset.renamedTo(offer.offeredAs);
    if (isTaken && override?.name === undefined) {
      onCollision(offer);
      return [];
    }
    if (override === undefined) return offer;
    const offeredAs = override.name ?? offer.offeredAs;
    return { ...offer, offeredAs, definition: { ...offer.definition, ...override } };
  });
}
