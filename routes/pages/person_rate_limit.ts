import { LocalRateLimit } from "../../lib/base/local_rate_limit.ts";
import { type Clock, MINUTE, SECOND } from "../../lib/base/clock.ts";
import { PageError } from "./error.ts";

/** Counts one action of a person. @throws {PageError} 429 past the limit. */
export type PersonRateLimit = (person: string) => void;

/** Lets each person do something `most` times a minute at this instance. `what` is a plural. */
export function personRateLimit(
  clock: Clock,
  { most, what }: { most: number; what: string },
): PersonRateLimit {
  const limit = new LocalRateLimit(clock, { most, windowMs: MINUTE });
  return (person) => {
    if (limit.take(person)) return;
    throw new PageError(429, {
      title: `Too many ${what}`,
      message: `An account may make ${most} ${what} a minute. Nothing was changed.`,
      advice: "Wait a minute, then start again.",
      retryAfter: MINUTE / SECOND,
    });
  };
}
