import { type Clock, SECOND } from "../../base/clock.ts";

/** For requests that the backend only has to acknowledge. */
const ACKNOWLEDGEMENT_MS = 5 * SECOND;

/**
 * Sends a message that needs no answer, and gives up if the backend does not acknowledge it soon.
 */
export async function sendWithTimeout<Result>(
  clock: Clock,
  send: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const abort = new AbortController();
  const cancel = clock.after(ACKNOWLEDGEMENT_MS, () => abort.abort());
  return await send(abort.signal).finally(cancel);
}
