import { setTimeout as sleep } from "node:timers/promises";

/** Polls until `check` gives something. The error says `what` was awaited. */
export async function waitFor<T>(
  what: string,
  check: () => T | Promise<T>,
  { seconds = 90, everyMs = 50 } = {},
): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(everyMs)) {
    const value = await check();
    if (value) return value;
  }
  throw new Error(`Waited ${seconds} s for ${what}`);
}
