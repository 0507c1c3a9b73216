import { pause } from "../../../base/clock.ts";
import type { JsonObject } from "../../../base/json.ts";
import { type Invocation, type Outcome, writeInvocation } from "../../../mcp/envelope.ts";
import { type Exchange, silentExchange } from "../../../mcp/exchange.ts";
import type { Caller } from "../../caller.ts";
import type {
  NotificationListener,
  NotificationSubscription,
  ProtocolClient,
} from "../../client.ts";
import { PendingCall } from "../../pending_call.ts";
import { cancellationOf, SET_DEBUG_LOG_LEVEL } from "../../sessions/handshake.ts";
import {
  listenUntilClosed,
  mayReceiveMessages,
  runsServerCode,
  sendInSession,
  sessionOf,
  subscribeTo,
  wantsLogs,
} from "../../sessions/session_requests.ts";
import type { BackendSession } from "../../sessions/session_store.ts";
import type { HttpChannel } from "../../transport/http_channel.ts";
import type { KindServices, StoredSessions } from "../kind.ts";
import { LegacySessions } from "./legacy_sessions.ts";

/** A result has its own socket, so it can arrive before the logs sent earlier on the GET stream. */
const LATE_LOGS_MS = 10;

interface SessionCall {
  readonly backendSession: BackendSession;
  readonly caller: Caller;
  readonly exchange: Exchange;
}

/** MCP 2025-03-26 to 2025-11-25: each client session gets a backend session of its own. */
export class LegacyClient implements ProtocolClient, StoredSessions {
  readonly #services: KindServices;
  readonly #sessions: LegacySessions;
  readonly #logging = new WeakSet<BackendSession>();

  constructor(channel: HttpChannel, services: KindServices) {
    this.#services = services;
    this.#sessions = new LegacySessions(channel, services);
  }

  get keepsState(): boolean {
    return this.#sessions.keepsState;
  }

  async describe(caller: Caller, signal: AbortSignal): Promise<JsonObject> {
    const { capabilities, instructions } = await this.#sessions.of(caller, signal);
    return { capabilities, instructions };
  }

  request(request: Invocation, caller: Caller, exchange: Exchange): Promise<Outcome> {
    return this.#sessions.run(caller, exchange.signal, async (backendSession) => {
      if (wantsLogs(caller, backendSession.capabilities) && !this.#logging.has(backendSession)) {
        await this.#send(SET_DEBUG_LOG_LEVEL, {
          backendSession,
          caller,
          exchange: silentExchange(exchange.signal),
        });
        this.#logging.add(backendSession);
      }
      const outcome = await this.#send(request, { backendSession, caller, exchange });
      if (backendSession.backendSessionId === undefined) return outcome;
      return this.#sessions.stateLoss.reported(request, outcome, backendSession);
    });
  }

  watch(caller: Caller, listener: NotificationListener): Promise<NotificationSubscription> {
    return this.#sessions.run(caller, listener.signal, async (backendSession) => {
      const exchange = silentExchange(listener.signal, listener.confirm);
      for (const uri of listener.uris) {
        await this.#send(subscribeTo(uri), { backendSession, caller, exchange });
      }
      const { sessions } = this.#services;
      const session = await sessionOf(caller, sessions);
      const streamChannel = this.#sessions.streamChannelFor(backendSession, caller);
      const stream = this.#sessions.getStreams.open(backendSession, streamChannel);
      const leave = stream.join(listener);
      await stream.ready;
      return {
        ended: listenUntilClosed(stream.ended, { listener, session, sessions }).finally(leave),
      };
    });
  }

  async notify(
    backendSession: BackendSession,
    notification: Invocation,
    caller: Caller,
  ): Promise<void> {
    if (!await this.#sessions.isUsable(backendSession)) return;
    await this.#sessions.channelFor(backendSession, caller).post(
      writeInvocation(notification),
      caller.confirm,
    );
  }

  close(backendSession: BackendSession): Promise<void> {
    return this.#sessions.close(backendSession);
  }

  #send(request: Invocation, sessionCall: SessionCall): Promise<Outcome> {
    return sendInSession(request, (one) => this.#sendOnce(one, sessionCall));
  }

  async #sendOnce(
    request: Invocation,
    { backendSession, caller, exchange }: SessionCall,
  ): Promise<Outcome> {
    const { sessions, background } = this.#services;
    const channel = this.#sessions.channelFor(backendSession, caller);
    const usesStream = backendSession.backendSessionId !== undefined && runsServerCode(request);
    const streamChannel = usesStream
      ? this.#sessions.streamChannelFor(backendSession, caller)
      : undefined;
    const held = streamChannel && this.#sessions.getStreams.hold(backendSession, streamChannel);
    const stream = streamChannel && mayReceiveMessages(caller)
      ? this.#sessions.getStreams.open(backendSession, streamChannel)
      : undefined;
    // What a backend sends before the stream is open is lost.
    if (usesStream) await (stream ?? held)?.ready;
    const call = new PendingCall(exchange, this.#services.callOptions);
    const leave = stream?.join(call);
    try {
      const outcome = await channel.request(
        call,
        request,
        () => sessions.touch(backendSession.sessionKey),
      );
      if (stream && caller.logLevel !== undefined) await pause(this.#services.clock, LATE_LOGS_MS);
      return outcome;
    } catch (error) {
      if (call.wasAbandoned) {
        const cancellation = writeInvocation(cancellationOf(call.id));
        background.run("cancel a call at a backend", channel.post(cancellation));
      }
      throw error;
    } finally {
      leave?.();
    }
  }
}
