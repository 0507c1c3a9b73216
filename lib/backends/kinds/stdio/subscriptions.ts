import { DAY } from "../../../base/clock.ts";
import type { JsonObject } from "../../../base/json.ts";
import { declared } from "../../../mcp/capabilities.ts";
import { metaOf } from "../../../mcp/envelope.ts";
import { type Exchange, silentExchange } from "../../../mcp/exchange.ts";
import { FEATURES, LIST_CHANGES, META } from "../../../mcp/protocol.ts";
import type { Caller } from "../../caller.ts";
import type { NotificationListener } from "../../client.ts";
import { subscribeTo } from "../../sessions/session_requests.ts";
import type { ServerProcess } from "./server_process.ts";

const NO_CLIENT = { capabilities: {}, logLevel: undefined };
/** A pipe carries no keep-alive, so silence says nothing. Timers overflow after 24 days. */
const LISTEN_MS = 24 * DAY;

/** Opens `subscriptions/listen`, and resolves when it is acknowledged or refused. */
function listen(
  process: ServerProcess,
  notifications: JsonObject,
  recipient: Pick<Exchange, "notify" | "confirm"> & { signal?: AbortSignal },
): Promise<unknown> {
  const acknowledged = Promise.withResolvers<void>();
  const exchange: Exchange = {
    ...silentExchange(recipient.signal, recipient.confirm),
    notify({ method, params }): void | Promise<void> {
      if (method.endsWith("/subscriptions/acknowledged")) return acknowledged.resolve();
      const { [META.subscriptionId]: _ours, ..._meta } = metaOf(params);
      return recipient.notify({ method, params: { ...params, _meta } });
    },
  };
  const request = { method: "subscriptions/listen", params: { notifications } };
  const listening = process.request(request, NO_CLIENT, exchange, { idleMs: LISTEN_MS });
  return Promise.race([acknowledged.promise, listening]);
}

/** A legacy server announces changes to its lists unasked. A modern one must be listened to. */
export async function listenForListChanges(
  process: ServerProcess,
  notify: Exchange["notify"],
): Promise<void> {
  const { era, description: { capabilities } } = await process.handshake;
  const filters = FEATURES
    .filter((feature) => declared(capabilities as JsonObject, feature)?.listChanged === true)
    .map((feature) => [LIST_CHANGES[feature].filter, true]);
  if (era === "modern" && filters.length > 0) {
    await listen(process, Object.fromEntries(filters), { notify });
  }
}

/** A legacy subscription lasts as long as the process. Listeners ignore URIs that are not theirs. */
export async function subscribeToResources(
  process: ServerProcess,
  caller: Caller,
  listener: NotificationListener,
): Promise<void> {
  const { uris, signal, confirm } = listener;
  if ((await process.handshake).era === "modern") {
    return void await listen(process, { resourceSubscriptions: uris }, listener);
  }
  for (const uri of uris) {
    await process.request(subscribeTo(uri), caller, silentExchange(signal, confirm));
  }
}
