import { HOUR } from "../../../base/clock.ts";
import type { JsonObject } from "../../../base/json.ts";
import { metaOf, type Outcome } from "../../../mcp/envelope.ts";
import { ERROR_CODES } from "../../../mcp/errors.ts";
import { type Exchange, silentExchange } from "../../../mcp/exchange.ts";
import { mirrorHeaders } from "../../../mcp/mirrored_headers.ts";
import {
  FEATURES,
  GATEWAY_INFO,
  LIST_CHANGES,
  META,
  MODERN_VERSION,
} from "../../../mcp/protocol.ts";
import type { Caller } from "../../caller.ts";
import {
  type BackendRequest,
  capabilitiesIn,
  type NotificationListener,
  type NotificationSubscription,
  type ProtocolClient,
  untilAborted,
} from "../../client.ts";
import { BackendError, RequestRejectedError } from "../../errors.ts";
import { type CallOptions, PendingCall } from "../../pending_call.ts";
import type { HttpChannel } from "../../transport/http_channel.ts";

/** Errors that a modern backend sends with a 4xx status, and that answer the request. */
const ANSWERING_ERRORS: readonly number[] = [
  ERROR_CODES.methodNotFound,
  ERROR_CODES.invalidParams,
  ERROR_CODES.headerMismatch,
  ERROR_CODES.missingCapability,
];

const LEGACY_SUBSCRIPTIONS = ["resources/subscribe", "resources/unsubscribe"];

/** A listen may rightly be silent, and each new one costs a check of its caller's credential. */
const LISTEN_IDLE_MS = 6 * HOUR;

/** MCP 2026-07-28: every request stands alone, and closing its response cancels it. */
export class ModernClient implements ProtocolClient {
  readonly keepsState = false;
  readonly #channel: HttpChannel;
  readonly #callOptions: CallOptions;

  constructor(channel: HttpChannel, callOptions: CallOptions) {
    this.#channel = channel;
    this.#callOptions = callOptions;
  }

  async describe(caller: Caller, signal: AbortSignal): Promise<JsonObject> {
    const discover = { method: "server/discover", params: {} };
    const { result, error } = await this.request(discover, caller, silentExchange(signal));
    const versions = result?.supportedVersions;
    if (result && Array.isArray(versions) && versions.includes(MODERN_VERSION)) return result;
    throw new RequestRejectedError(this.#channel.backend, 200, error);
  }

  request(request: BackendRequest, caller: Caller, exchange: Exchange): Promise<Outcome> {
    // In this era, `watch` alone subscribes.
    if (LEGACY_SUBSCRIPTIONS.includes(request.method)) return Promise.resolve({ result: {} });
    const call = new PendingCall(exchange, this.#callOptions);
    return call.follow(this.#post(call, request, caller));
  }

  async watch(caller: Caller, listener: NotificationListener): Promise<NotificationSubscription> {
    const notifications: JsonObject = { resourceSubscriptions: listener.uris };
    for (const feature of FEATURES) notifications[LIST_CHANGES[feature].filter] = true;
    const acknowledged = Promise.withResolvers<undefined>();
    const listen = { method: "subscriptions/listen", params: { notifications } };
    const call = new PendingCall(
      {
        ...silentExchange(listener.signal, listener.confirm),
        notify({ method, params }): void | Promise<void> {
          if (method.endsWith("/subscriptions/acknowledged")) {
            return acknowledged.resolve(undefined);
          }
          const { [META.subscriptionId]: _ours, ..._meta } = metaOf(params);
          return listener.notify({ method, params: { ...params, _meta } });
        },
      },
      { ...this.#callOptions, idleMs: LISTEN_IDLE_MS },
    );
    const listening = call.follow(this.#post(call, listen, caller));
    const refusal = (await Promise.race([acknowledged.promise, listening]))?.error;
    if (refusal?.code === ERROR_CODES.methodNotFound) {
      return { ended: untilAborted(listener.signal) };
    }
    if (refusal) throw new BackendError(this.#channel.backend, "refused to be listened to");
    return { ended: listening.then(() => {}, () => {}) };
  }

  async #post(call: PendingCall, request: BackendRequest, caller: Caller): Promise<void> {
    const headers = mirrorHeaders(request, request.mirrored);
    headers["mcp-protocol-version"] = MODERN_VERSION;
    const body = call.write(request, {
      [META.version]: MODERN_VERSION,
      [META.clientInfo]: GATEWAY_INFO,
      [META.capabilities]: capabilitiesIn(request, caller.capabilities),
      [META.logLevel]: caller.logLevel,
    });
    try {
      const { signal, exchange: { confirm } } = call;
      const post = { method: "POST", headers, body, signal, confirm } as const;
      const response = await this.#channel.send(caller, post);
      await this.#channel.read(response, {
        onChunk: call.noteActivity,
        onMessage(message): void | Promise<void> {
          if (message.kind === "notification") return call.notify(message);
          if (message.kind === "response" && call.isAnsweredBy(message)) {
            call.answer(message.outcome);
          }
        },
      });
    } catch (failure) {
      const error = failure instanceof RequestRejectedError ? failure.error : undefined;
      if (error === undefined || !ANSWERING_ERRORS.includes(error.code)) throw failure;
      call.answer({ error });
    }
  }
}
