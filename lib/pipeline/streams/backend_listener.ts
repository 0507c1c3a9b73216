import type { Backend } from "../../backends/backend.ts";
import type { Caller } from "../../backends/caller.ts";
import type { NotificationListener } from "../../backends/client.ts";
import { AccountNeededError } from "../../backends/credentials/personal_accounts.ts";
import { type Clock, MINUTE, pause, SECOND } from "../../base/clock.ts";
import type { JsonObject } from "../../base/json.ts";
import type { CatalogCache } from "../../backends/catalog/catalog_cache.ts";
import { declared, isInteractive } from "../../mcp/capabilities.ts";
import { FEATURES } from "../../mcp/protocol.ts";

const FIRST_RETRY_MS = SECOND / 4;
const LAST_RETRY_MS = 30 * SECOND;

export interface ListenOptions {
  readonly caller: Caller;
  readonly listener: NotificationListener;
  readonly catalogCache: CatalogCache;
  readonly clock: Clock;
}

function sendsNotifications(
  backend: Backend,
  capabilities: JsonObject,
  { caller, listener }: ListenOptions,
): boolean {
  if (listener.uris.length > 0) return true;
  if (FEATURES.some((feature) => declared(capabilities, feature)?.listChanged === true)) {
    return true;
  }
  const mayAskOrLog = isInteractive(caller.capabilities) || declared(capabilities, "logging");
  return backend.eraFor(caller) !== "modern" && backend.keepsState && listener.canBeAsked &&
    !!mayAskOrLog;
}

/**
 * Watches a backend, through its failures and restarts, until the listener's signal aborts.
 * Resolves as soon as the first attempt has succeeded or failed.
 */
export function keepListening(backend: Backend, options: ListenOptions): Promise<void> {
  const { caller, listener, catalogCache, clock } = options;
  const { promise: attempted, resolve: noteAttempt } = Promise.withResolvers<void>();

  /** Gives `false` if this backend sends no notifications. */
  async function watchOnce(isRetry: boolean): Promise<boolean> {
    const subject = { backend, section: "description", caller } as const;
    const { description } = await catalogCache.read(subject, { insist: true });
    const shouldWatch = sendsNotifications(backend, description?.capabilities ?? {}, options);
    const watch = shouldWatch ? await backend.watch(caller, listener) : undefined;
    noteAttempt();
    if (isRetry) await catalogCache.recheck(backend, caller);
    await watch?.ended;
    return shouldWatch;
  }

  async function watchOn(): Promise<void> {
    for (let retries = 0, isRetry = false; !listener.signal.aborted; isRetry = true) {
      const startedAt = clock.now();
      // The catalog reports a failing backend, and a call to it says so to the client.
      // For a caller with no account there, the watch restarts once they connect one.
      if (!await watchOnce(isRetry).catch((error) => !(error instanceof AccountNeededError))) break;
      noteAttempt();
      if (clock.now() - startedAt > MINUTE) retries = 0;
      const delay = Math.min(FIRST_RETRY_MS * 2 ** retries++, LAST_RETRY_MS);
      await pause(clock, delay * (1 + Math.random()) / 2, listener.signal);
    }
  }

  watchOn().then(noteAttempt);
  return attempted;
}
