import { urisInResult } from "../../backends/catalog/named_uris.ts";
import type { ResourceOwners } from "../../backends/catalog/resource_owners.ts";
import type { RoundResult } from "../input/request_state.ts";
import type { Step } from "../step.ts";

/** Remembers which backend named the resources in a result, so that the client can read them. */
export function noteResourceLinks(owners: ResourceOwners): Step {
  return {
    onResult({ target, caller }, round): RoundResult | Promise<RoundResult> {
      const uris = round.outcome.result ? urisInResult(round.outcome.result) : [];
      if (uris.length === 0) return round;
      // The result must reach the client even if its links could not be stored.
      return owners.noteMentions(uris, target.backend, caller).then(() => round, () => round);
    },
  };
}
