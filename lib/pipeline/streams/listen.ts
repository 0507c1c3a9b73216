import type { Caller } from "../../backends/caller.ts";
import { untilAborted } from "../../backends/client.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import { type Invocation, metaOf, type RpcRequest, writeInvocation } from "../../mcp/envelope.ts";
import { invalidParams, invalidRequest } from "../../mcp/errors.ts";
import { FEATURES, LIST_CHANGES, META } from "../../mcp/protocol.ts";
import type { Reply } from "../../mcp/reply.ts";
import { missingTasksExtension } from "../../mcp/tasks.ts";
import { NotificationRelay, type NotificationRelayServices } from "./notification_relay.ts";
import type { OpenStreams } from "./open_streams.ts";
import type { Subscriptions } from "./subscriptions.ts";

export interface ListenServices extends NotificationRelayServices {
  readonly streams: OpenStreams;
  readonly subscriptions: Subscriptions;
}

/** One request of a client, with the means to answer it. */
export interface ServedRequest {
  readonly request: RpcRequest;
  readonly caller: Caller;
  readonly reply: Reply;
}

function readFilter(
  { params: { notifications } }: RpcRequest,
): { filter: JsonObject; uris: string[] } {
  if (!isObject(notifications)) throw invalidParams('"notifications" must be an object', 400);
  const uris = notifications.resourceSubscriptions ?? [];
  if (Array.isArray(uris) && uris.every((uri) => typeof uri === "string")) {
    return { filter: notifications, uris: [...new Set(uris)] };
  }
  throw invalidParams('"resourceSubscriptions" must be a list of URIs', 400);
}

/** Serves `subscriptions/listen`, and gives the result with which it ends gracefully. */
export async function serveListen(
  { request, caller, reply }: ServedRequest,
  services: ListenServices,
): Promise<JsonObject> {
  if (!reply.toleratesStream) throw invalidRequest("Accept must allow text/event-stream", 406);
  const { filter, uris } = readFilter(request);
  // With the extension, `taskIds` is simply not granted.
  if (filter.taskIds !== undefined && !caller.takesTasks) throw missingTasksExtension();
  const features = FEATURES.filter((feature) => filter[LIST_CHANGES[feature].filter] === true);
  const subscriptions = await services.subscriptions.grantable(uris, caller);
  const granted: JsonObject = {};
  for (const feature of features) granted[LIST_CHANGES[feature].filter] = true;
  if (subscriptions.length > 0) granted.resourceSubscriptions = subscriptions.map(({ uri }) => uri);

  const label = { [META.subscriptionId]: request.id };
  function send({ method, params }: Invocation): Promise<void> | undefined {
    const _meta = { ...metaOf(params), ...label };
    return reply.send(writeInvocation({ method, params: { ...params, _meta } }));
  }

  let relay: NotificationRelay | undefined;
  async function mayContinue(options?: { isIdle: boolean }): Promise<boolean> {
    await caller.confirm(options);
    await relay?.followConfig();
    return true;
  }

  await services.streams.run(
    { reply, caller, mayContinue },
    async (guard) => {
      // The acknowledgement comes first, and not before the backends are being listened to.
      const acknowledged = Promise.withResolvers<void>();
      relay = new NotificationRelay(caller, {
        features,
        async send(notification, isWanted): Promise<void> {
          await acknowledged.promise;
          if (await guard.check() && isWanted()) await send(notification);
        },
      }, services);
      try {
        await relay.watch(caller, subscriptions);
        reply.open();
        send({
          method: "notifications/subscriptions/acknowledged",
          params: { notifications: granted },
        });
        acknowledged.resolve();
        await untilAborted(guard.end.signal);
      } finally {
        relay.close();
      }
    },
  );
  return { _meta: label };
}
