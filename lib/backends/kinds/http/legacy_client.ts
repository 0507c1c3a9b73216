import { pause, SECOND } from "../../../base/clock.ts";
import { LimitError } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import { SingleFlight } from "../../../base/single_flight.ts";
import { newTraceId } from "../../../base/trace_id.ts";
import { type Invocation, type Outcome, writeInvocation } from "../../../mcp/envelope.ts";
import { type Exchange, silentExchange } from "../../../mcp/exchange.ts";
import type { Session, Sessions } from "../../../mcp/sessions/sessions.ts";
import type { Caller } from "../../caller.ts";
import {
  type BackendClient,
  type NotificationListener,
  type NotificationSubscription,
  unlessAborted,
} from "../../client.ts";
import { BackendError, RequestRejectedError } from "../../errors.ts";
import {
  cancellationOf,
  INITIALIZED,
  initializeFor,
  readHandshake,
  SET_DEBUG_LOG_LEVEL,
} from "../../sessions/handshake.ts";
import type { HeaderContext } from "../../headers.ts";
import { LegacyChannel, type SessionHeaders } from "./legacy_channel.ts";
import type { BackendSession, BackendSessionStore } from "../../sessions/session_store.ts";
import { type CallOptions, PendingCall } from "../../pending_call.ts";
import { isStillConnected } from "../../credentials/personal_accounts.ts";
import { GetStream, type GetStreamServices } from "./get_stream.ts";
import {
  listenUntilClosed,
  mayReceiveMessages,
  sendInSession,
  sessionOf,
  subscribeTo,
  wantsLogs,
} from "../../sessions/session_requests.ts";
import type { HttpChannel } from "../../transport/http_channel.ts";

/** What a backend logs on its GET stream can be overtaken by the result, which takes another socket. */
const LATE_LOGS_MS = 10;
const HANDSHAKE_MS = 30 * SECOND;

export interface LegacyServices extends GetStreamServices {
  readonly sessions: Sessions;
  readonly links: BackendSessionStore;
  /** Aborts when the gateway closes. */
  readonly closing: AbortSignal;
}

interface Sending {
  readonly link: BackendSession;
  readonly caller: Caller;
  readonly exchange: Exchange;
}

/** MCP 2025-03-26 to 2025-11-25: each client session gets a backend session of its own. */
export class LegacyClient implements BackendClient {
  /** Assumed until the backend answers `initialize` without a session id. */
  keepsState = true;
  readonly #wire: HttpChannel;
  readonly #callOptions: CallOptions;
  readonly #services: LegacyServices;
  readonly #opening = new SingleFlight<BackendSession>();
  readonly #sideStreams = new Map<string, GetStream>();
  readonly #logging = new WeakSet<BackendSession>();

  constructor(wire: HttpChannel, callOptions: CallOptions, services: LegacyServices) {
    this.#wire = wire;
    this.#callOptions = callOptions;
    this.#services = services;
    wire.accounts?.beforeEnd((connection) => this.#closeUnder(connection));
    services.closing.addEventListener("abort", () => {
      for (const stream of this.#sideStreams.values()) stream.close();
    });
  }

  async describe(caller: Caller, signal: AbortSignal): Promise<JsonObject> {
    const { capabilities, instructions } = await this.#linkOf(caller, signal);
    return { capabilities, instructions };
  }

  request(request: Invocation, caller: Caller, exchange: Exchange): Promise<Outcome> {
    return this.#withLink(caller, exchange.signal, async (link) => {
      if (wantsLogs(caller, link.capabilities) && !this.#logging.has(link)) {
        await this.#send(SET_DEBUG_LOG_LEVEL, {
          link,
          caller,
          exchange: silentExchange(exchange.signal),
        });
        this.#logging.add(link);
      }
      return await this.#send(request, { link, caller, exchange });
    });
  }

  watch(caller: Caller, watcher: NotificationListener): Promise<NotificationSubscription> {
    return this.#withLink(caller, watcher.signal, async (link) => {
      const exchange = silentExchange(watcher.signal, watcher.confirm);
      for (const uri of watcher.uris) {
        await this.#send(subscribeTo(uri), { link, caller, exchange });
      }
      const { sessions } = this.#services;
      const session = await sessionOf(caller, sessions);
      const stream = this.#sideStreamOf(link, caller);
      const leave = stream.join(watcher);
      await stream.ready;
      return {
        ended: listenUntilClosed(stream.ended, { watcher, session, sessions }).finally(leave),
      };
    });
  }

  /** Passes a client's notification into a backend session. */
  async notify(link: BackendSession, notification: Invocation, caller: Caller): Promise<void> {
    if (!await this.#isUsable(link)) return;
    await this.#wireFor(link, caller).post(writeInvocation(notification), caller.confirm);
  }

  /** Ends a backend session. A backend may refuse, or have ended it already. */
  async close(link: BackendSession): Promise<void> {
    this.#sideStreams.get(link.id)?.close();
    if (!await this.#isUsable(link)) return;
    const traceId = newTraceId(this.#services.clock.now());
    await this.#end(this.#wireFor(link, { principal: link.principal, traceId }));
  }

  async #closeUnder(connection: string): Promise<void> {
    const { links } = this.#services;
    await Promise.all((await Array.fromAsync(links.under(connection))).map(async (link) => {
      if (await links.remove(link)) await this.close(link);
    }));
  }

  /** A session's id goes only to the server that gave it, and only in the account that opened it. */
  async #isUsable(link: BackendSession): Promise<boolean> {
    return link.url === this.#wire.url && await isStillConnected(this.#wire.accounts, link);
  }

  async #end(wire: LegacyChannel): Promise<void> {
    if (wire.sessionId === undefined) return;
    await wire.end().catch((error) => {
      if (!(error instanceof RequestRejectedError)) throw error;
    });
  }

  /** Runs `work` in the caller's backend session, and once more in a new one if that is gone. */
  async #withLink<Result>(
    caller: Caller,
    signal: AbortSignal,
    work: (link: BackendSession) => Promise<Result>,
  ): Promise<Result> {
    const link = await this.#linkOf(caller, signal);
    try {
      return await work(link);
    } catch (error) {
      if (!(error instanceof RequestRejectedError)) throw error;
      await this.#discard(link);
      return await work(await this.#linkOf(caller, signal));
    }
  }

  async #discard(link: BackendSession): Promise<void> {
    const { links, background } = this.#services;
    this.#sideStreams.get(link.id)?.close();
    // Behind a load balancer, the session may still be open on another of the backend's machines.
    if (await links.remove(link)) background.run("close a backend session", this.close(link));
  }

  #send(request: Invocation, sending: Sending): Promise<Outcome> {
    return sendInSession(request, (one) => this.#sendOnce(one, sending));
  }

  async #sendOnce(request: Invocation, { link, caller, exchange }: Sending): Promise<Outcome> {
    const { sessions, background } = this.#services;
    const wire = this.#wireFor(link, caller);
    const stream = link.backendSessionId !== undefined && mayReceiveMessages(caller, request)
      ? this.#sideStreamOf(link, caller)
      : undefined;
    if (stream) await stream.ready;
    const call = new PendingCall(exchange, this.#callOptions);
    const leave = stream?.join(call);
    try {
      const outcome = await wire.request(call, request, () => sessions.touch(link.sessionKey));
      if (stream && caller.logLevel !== undefined) await pause(this.#services.clock, LATE_LOGS_MS);
      return outcome;
    } catch (error) {
      if (call.wasAbandoned) {
        const cancellation = writeInvocation(cancellationOf(call.id));
        background.run("cancel a call at a backend", wire.post(cancellation));
      }
      throw error;
    } finally {
      leave?.();
    }
  }

  async #linkOf(caller: Caller, signal: AbortSignal): Promise<BackendSession> {
    const session = await sessionOf(caller, this.#services.sessions);
    const known = this.#services.links.known(session, this.#wire.backend);
    const { accounts } = this.#wire;
    if (known && (accounts === undefined || await this.#isUsable(known))) return known;
    if (known) this.#sideStreams.get(known.id)?.close();
    const opening = this.#opening.run(session.epoch, () => this.#findOrOpen(session, caller));
    return await unlessAborted(signal, opening);
  }

  async #findOrOpen(session: Session, caller: Caller): Promise<BackendSession> {
    const { links } = this.#services;
    const { backend, accounts } = this.#wire;
    let link = await links.find(session, backend);
    // Another instance may have opened it under a connection that this one has yet to hear of.
    if (link !== undefined) accounts?.forget(caller.principal);
    if (link !== undefined && !await this.#isUsable(link)) {
      await links.remove(link);
      link = undefined;
    }
    link ??= await this.#open(session, caller) ?? await links.find(session, backend);
    if (link === undefined) throw new BackendError(backend, "keeps losing its session");
    this.keepsState = link.backendSessionId !== undefined;
    return link;
  }

  /** Opens a backend session. Gives `undefined` if another instance opened one first. */
  async #open(session: Session, caller: Caller): Promise<BackendSession | undefined> {
    const { links, background, closing } = this.#services;
    const { backend, url } = this.#wire;
    const { principal } = caller;
    const connection = await this.#wire.accounts?.connectionOf(principal);
    const wire = this.#wireFor({}, caller);
    const options = { ...this.#callOptions, idleMs: HANDSHAKE_MS };
    let link: BackendSession | undefined;
    try {
      const call = new PendingCall(silentExchange(closing), options);
      const handshake = readHandshake(backend, await wire.request(call, initializeFor(caller)));
      const backendSessionId = wire.sessionId;
      const opened = { ...handshake, backend, url, principal, connection, backendSessionId };
      await this.#wireFor(opened, caller).post(writeInvocation(INITIALIZED));
      return link = await links.add(session, opened).catch((cause) => {
        if (!(cause instanceof LimitError)) throw cause;
        throw new BackendError(backend, "describes itself at too great a length", { cause });
      });
    } finally {
      const tidying = link ? this.#discardIfOrphaned(link) : this.#end(wire);
      background.run("close a backend session", tidying);
    }
  }

  /** Whoever ended the client's session during the handshake found no link to close. */
  async #discardIfOrphaned(link: BackendSession): Promise<void> {
    if (!await this.#services.sessions.exists(link.sessionKey)) await this.#discard(link);
  }

  #sideStreamOf(link: BackendSession, sender: HeaderContext): GetStream {
    const open = this.#sideStreams.get(link.id);
    if (open !== undefined && !open.isClosed) return open;
    const wire = this.#wireFor(link, sender);
    const stream: GetStream = new GetStream(link, {
      listen: (signal, opened, receive) => wire.listen(signal, opened, receive),
      post: wire.post,
      closed: (lost) => {
        if (this.#sideStreams.get(link.id) === stream) this.#sideStreams.delete(link.id);
        if (lost) this.#services.background.run("forget a backend session", this.#discard(link));
      },
    }, this.#services);
    this.#sideStreams.set(link.id, stream);
    if (this.#services.closing.aborted) stream.close();
    return stream;
  }

  #wireFor(label: SessionHeaders, sender: HeaderContext): LegacyChannel {
    return new LegacyChannel(this.#wire, { sender, label }, this.#services);
  }
}
