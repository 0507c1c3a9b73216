import { setImmediate } from "node:timers/promises";

/** Resolves for one caller in each turn of the event loop. */
export type NextTurn = () => Promise<void>;

/** Long computations that each wait for a turn let timers and I/O run between them. */
export function createNextTurn(): NextTurn {
  let last = Promise.resolve();
  return () => last = last.then(() => setImmediate());
}
