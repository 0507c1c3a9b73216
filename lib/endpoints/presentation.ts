import type { Offer } from "../catalog/listing.ts";
import type { Subset } from "../policy/subset.ts";

/**
 * An endpoint's tools under the operator's names and descriptions. A name that the operator has
 * given, or that is `reserved`, is withheld from a tool that would have had it.
 */
export function presented(
  offers: readonly Offer[],
  subset: Subset,
  { reserved, onCollision }: { reserved: readonly string[]; onCollision: (loser: Offer) => void },
): Offer[] {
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
