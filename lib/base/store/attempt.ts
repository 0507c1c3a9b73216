import { type Clock, pause, SECOND, systemClock, within } from "../clock.ts";
import { UnavailableError } from "../errors.ts";

export const TIMEOUT_MS = 5 * SECOND;
const MAX_BACKOFF_MS = 50;

/** For the time limits of real I/O, which must not follow a clock that is set. */
export const monotonicClock: Clock = { ...systemClock, now: () => performance.now() };

/** Waits a random, growing time, so that writers that collided do not collide again. */
export function backOff(round: number): Promise<void> {
  // These waits pace real I/O, so they follow the real clock even where a test moves its own.
  return pause(systemClock, Math.random() * Math.min(2 ** round, MAX_BACKOFF_MS));
}

/** Runs one KV operation with a time limit. Any failure becomes an {@link UnavailableError}. */
export async function attempt<Result>(
  operation: () => Promise<Result>,
  clock: Clock = monotonicClock,
): Promise<Result> {
  const deadline = clock.now() + TIMEOUT_MS;
  for (let round = 1;; round++) {
    try {
      return await within(operation(), {
        clock,
        ms: deadline - clock.now(),
        timeout: () => new Error(`No answer within ${TIMEOUT_MS} ms`),
      });
    } catch (cause) {
      // Another process holds the file. Nothing was written, so it is safe to try again.
      const locked = cause instanceof Error && cause.message.includes("database is locked");
      if (!locked || clock.now() >= deadline) {
        throw new UnavailableError("The database is unavailable", { cause });
      }
      await backOff(round);
    }
  }
}
