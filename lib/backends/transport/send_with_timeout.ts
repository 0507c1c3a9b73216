import { type Clock, SECOND } from "../../base/clock.ts";

/** For requests that the backend only has to acknowledge. */
const ACKNOWLEDGEMENT_MS = 5 * SECOND;

/**
 * Sends a message that needs no answer, and gives up if the backend does not acknowledge it soon.
 */
export async function sendWithTimeout(
  clock: Clock,
  send: (signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const abort = new AbortController();
  const cancel = clock.after(ACKNOWLEDGEMENT_MS, () => abort.abort());
  await send(abort.signal).finally(cancel);
}
