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
  readonly watcher: NotificationListener;
  readonly catalog: CatalogCache;
  readonly clock: Clock;
}

function hasNews(
  backend: Backend,
  capabilities: JsonObject,
  { caller, watcher }: ListenOptions,
): boolean {
  if (watcher.uris.length > 0) return true;
  if (FEATURES.some((feature) => declared(capabilities, feature)?.listChanged === true)) {
    return true;
  }
  const mayConverse = isInteractive(caller.capabilities) || declared(capabilities, "logging");
  return backend.era !== "modern" && backend.keepsState && watcher.canBeAsked && !!mayConverse;
}

/**
 * Watches a backend, through its failures and restarts, until the watcher's signal aborts.
 * Resolves as soon as the first attempt has succeeded or failed.
 */
export function keepListening(backend: Backend, options: ListenOptions): Promise<void> {
  const { caller, watcher, catalog, clock } = options;
  const { promise: attempted, resolve: noteAttempt } = Promise.withResolvers<void>();

  /** Gives `false` if this backend never has anything to say. */
  async function watchOnce(isRetry: boolean): Promise<boolean> {
    const subject = { backend, section: "description", caller } as const;
    const { description } = await catalog.read(subject, { insist: true });
    const isWorthIt = hasNews(backend, description?.capabilities ?? {}, options);
    const watch = isWorthIt ? await backend.watch(caller, watcher) : undefined;
    noteAttempt();
    if (isRetry) await catalog.recheck(backend, caller);
    await watch?.ended;
    return isWorthIt;
  }

  async function watchOn(): Promise<void> {
    for (let retries = 0, isRetry = false; !watcher.signal.aborted; isRetry = true) {
      const startedAt = clock.now();
      // The catalog reports a failing backend, and a call to it says so to the client.
      // Someone with no account there is watched for anew once they connect one.
      if (!await watchOnce(isRetry).catch((error) => !(error instanceof AccountNeededError))) break;
      noteAttempt();
      if (clock.now() - startedAt > MINUTE) retries = 0;
      const delay = Math.min(FIRST_RETRY_MS * 2 ** retries++, LAST_RETRY_MS);
      await pause(clock, delay * (1 + Math.random()) / 2, watcher.signal);
    }
  }

  watchOn().then(noteAttempt);
  return attempted;
}
