import type { Clock } from "../../base/clock.ts";
import type { Identity } from "../identity.ts";
import type { Person } from "./people.ts";

/** What decides whether the keys that a person made for themselves are valid. */
export interface OwnKeyRules {
  readonly clock: Clock;
  /** How long keys work after the provider last confirmed their owner. It is a grant's lifetime. */
  readonly maxUnseenMs: number;
  readonly isAdmitted: (identity: Identity) => boolean;
  /** Whether a change of the configuration has ended a key, whoever made it. */
  readonly hasEnded?: (key: { identity: Identity; createdAt: number }) => boolean;
}

/** `ended` is permanent. `unvouched` lasts until the owner next signs in. */
export type KeyInvalidity = "ended" | "unadmitted" | "unvouched";

/** Why a key that `owner` made in `generation` does not work now, if it does not. */
export function invalidityOf(
  owner: Person | undefined,
  generation: number,
  { clock, maxUnseenMs, isAdmitted }: OwnKeyRules,
): KeyInvalidity | undefined {
  if (owner?.generation !== generation) return "ended";
  if (!isAdmitted(owner.identity)) return "unadmitted";
  return owner.refused || clock.now() - owner.lastSeenAt >= maxUnseenMs ? "unvouched" : undefined;
}
