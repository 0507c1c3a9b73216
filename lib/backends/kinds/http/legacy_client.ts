import { pause, SECOND } from "../../../base/clock.ts";
import { LimitError } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import { SingleFlight } from "../../../base/single_flight.ts";
import { newTraceId } from "../../../base/trace_id.ts";
import { type Invocation, type Outcome, writeInvocation } from "../../../mcp/envelope.ts";
import { type Exchange, silentExchange } from "../../../mcp/exchange.ts";
import type { Session } from "../../../mcp/sessions/sessions.ts";
import type { Caller } from "../../caller.ts";
import {
  type NotificationListener,
  type NotificationSubscription,
  type ProtocolClient,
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
import type { BackendSession } from "../../sessions/session_store.ts";
import { PendingCall } from "../../pending_call.ts";
import { isStillConnected } from "../../credentials/personal_accounts.ts";
import type { KindServices, StoredSessions } from "../kind.ts";
import { GetStreams } from "./get_streams.ts";
import { SessionCookies } from "./session_cookies.ts";
import { StateLoss } from "../../sessions/state_loss.ts";
import { CookieJar } from "../../transport/cookie_jar.ts";
import {
  listenUntilClosed,
  mayReceiveMessages,
  runsServerCode,
  sendInSession,
  sessionOf,
  subscribeTo,
  wantsLogs,
} from "../../sessions/session_requests.ts";
import type { HttpChannel } from "../../transport/http_channel.ts";

/** A result has its own socket, so it can arrive before the logs sent earlier on the GET stream. */
const LATE_LOGS_MS = 10;
const HANDSHAKE_MS = 30 * SECOND;

interface SessionCall {
  readonly backendSession: BackendSession;
  readonly caller: Caller;
  readonly exchange: Exchange;
}

/** MCP 2025-03-26 to 2025-11-25: each client session gets a backend session of its own. */
export class LegacyClient implements ProtocolClient, StoredSessions {
  /** Assumed until the backend answers `initialize` without a session id. */
  keepsState = true;
  readonly #channel: HttpChannel;
  readonly #services: KindServices;
  readonly #opening = new SingleFlight<BackendSession>();
  readonly #getStreams: GetStreams;
  readonly #cookies: SessionCookies;
  readonly #stateLoss: StateLoss;
  readonly #openedHere = new WeakSet<BackendSession>();
  readonly #logging = new WeakSet<BackendSession>();

  constructor(channel: HttpChannel, services: KindServices) {
    this.#channel = channel;
    this.#services = services;
    channel.accounts?.beforeEnd((connection) => this.#closeSessionsOf(connection));
    this.#cookies = new SessionCookies(services);
    this.#stateLoss = new StateLoss(channel.backend, services.clock);
    this.#getStreams = new GetStreams(services, (lost) => {
      services.background.run("forget a backend session", this.#discard(lost));
    });
  }

  async describe(caller: Caller, signal: AbortSignal): Promise<JsonObject> {
    const { capabilities, instructions } = await this.#backendSessionOf(caller, signal);
    return { capabilities, instructions };
  }

  request(request: Invocation, caller: Caller, exchange: Exchange): Promise<Outcome> {
    return this.#inSession(caller, exchange.signal, async (backendSession) => {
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
      return this.#stateLoss.reported(request, outcome, backendSession);
    });
  }

  watch(caller: Caller, listener: NotificationListener): Promise<NotificationSubscription> {
    return this.#inSession(caller, listener.signal, async (backendSession) => {
      const exchange = silentExchange(listener.signal, listener.confirm);
      for (const uri of listener.uris) {
        await this.#send(subscribeTo(uri), { backendSession, caller, exchange });
      }
      const { sessions } = this.#services;
      const session = await sessionOf(caller, sessions);
      const streamChannel = this.#streamChannelFor(backendSession, caller);
      const stream = this.#getStreams.open(backendSession, streamChannel);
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
    if (!await this.#isUsable(backendSession)) return;
    await this.#channelFor(backendSession, caller).post(
      writeInvocation(notification),
      caller.confirm,
    );
  }

  async close(backendSession: BackendSession): Promise<void> {
    this.#getStreams.close(backendSession);
    if (!await this.#isUsable(backendSession)) return;
    const traceId = newTraceId(this.#services.clock.now());
    await this.#end(
      this.#channelFor(backendSession, { principal: backendSession.principal, traceId }),
    );
  }

  async #closeSessionsOf(connection: string): Promise<void> {
    const { sessionStore } = this.#services;
    await Promise.all(
      (await Array.fromAsync(sessionStore.ofConnection(connection))).map(async (backendSession) => {
        if (await sessionStore.remove(backendSession)) await this.close(backendSession);
      }),
    );
  }

  /**
   * A session's id goes only to the server that gave it, and only in the account that opened it.
   */
  async #isUsable(backendSession: BackendSession): Promise<boolean> {
    return backendSession.url === this.#channel.url &&
      await isStillConnected(this.#channel.accounts, backendSession);
  }

  async #end(channel: LegacyChannel): Promise<void> {
    if (channel.sessionId === undefined) return;
    await channel.end().catch((error) => {
      if (!(error instanceof RequestRejectedError)) throw error;
    });
  }

  /** Runs `work` in the caller's backend session. A forgotten session is reopened, once. */
  async #inSession<Result>(
    caller: Caller,
    signal: AbortSignal,
    work: (backendSession: BackendSession) => Promise<Result>,
  ): Promise<Result> {
    const backendSession = await this.#backendSessionOf(caller, signal);
    for (let isRetry = false;; isRetry = true) {
      try {
        return await work(backendSession);
      } catch (error) {
        if (!(error instanceof RequestRejectedError)) throw error;
      }
      // An outdated cookie may have led to a replica that never had the session.
      if (isRetry || !await this.#cookies.reload(backendSession)) break;
    }
    await this.#discard(backendSession);
    return await work(await this.#backendSessionOf(caller, signal));
  }

  async #discard(backendSession: BackendSession): Promise<void> {
    const { sessionStore, background } = this.#services;
    this.#getStreams.close(backendSession);
    // Behind a load balancer, the session may still be open on another of the backend's machines.
    if (await sessionStore.remove(backendSession)) {
      // Another instance's session may have run tools there.
      if (!this.#openedHere.has(backendSession)) this.#stateLoss.noteUse(backendSession);
      background.run("close a backend session", this.close(backendSession));
    }
  }

  #send(request: Invocation, sessionCall: SessionCall): Promise<Outcome> {
    return sendInSession(request, (one) => this.#sendOnce(one, sessionCall));
  }

  async #sendOnce(
    request: Invocation,
    { backendSession, caller, exchange }: SessionCall,
  ): Promise<Outcome> {
    const { sessions, background } = this.#services;
    const channel = this.#channelFor(backendSession, caller);
    const usesStream = backendSession.backendSessionId !== undefined && runsServerCode(request);
    const streamChannel = usesStream ? this.#streamChannelFor(backendSession, caller) : undefined;
    const held = streamChannel && this.#getStreams.hold(backendSession, streamChannel);
    const stream = streamChannel && mayReceiveMessages(caller)
      ? this.#getStreams.open(backendSession, streamChannel)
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

  async #backendSessionOf(caller: Caller, signal: AbortSignal): Promise<BackendSession> {
    const session = await sessionOf(caller, this.#services.sessions);
    const known = this.#services.sessionStore.known(session, this.#channel.backend);
    const { accounts } = this.#channel;
    if (known && (accounts === undefined || await this.#isUsable(known))) return known;
    if (known) this.#getStreams.close(known);
    const opening = this.#opening.run(session.epoch, () => this.#findOrOpen(session, caller));
    return await unlessAborted(signal, opening);
  }

  async #findOrOpen(session: Session, caller: Caller): Promise<BackendSession> {
    const { sessionStore } = this.#services;
    const { backend, accounts } = this.#channel;
    let backendSession = await sessionStore.find(session, backend);
    // Another instance may have opened it under a connection that this one has yet to hear of.
    if (backendSession !== undefined) accounts?.forget(caller.principal);
    if (backendSession !== undefined && !await this.#isUsable(backendSession)) {
      await sessionStore.remove(backendSession);
      backendSession = undefined;
    }
    backendSession ??= await this.#open(session, caller) ??
      await sessionStore.find(session, backend);
    if (backendSession === undefined) throw new BackendError(backend, "keeps losing its session");
    this.keepsState = backendSession.backendSessionId !== undefined;
    return backendSession;
  }

  /** Opens a backend session. Gives `undefined` if another instance opened one first. */
  async #open(session: Session, caller: Caller): Promise<BackendSession | undefined> {
    const { sessionStore, background, closing } = this.#services;
    const { backend, url } = this.#channel;
    const { principal } = caller;
    const connection = await this.#channel.accounts?.connectionOf(principal);
    const jar = new CookieJar(this.#services.clock);
    const channelIn = (session: SessionHeaders): LegacyChannel =>
      new LegacyChannel(this.#channel, { sender: caller, session, cookies: jar }, this.#services);
    const channel = channelIn({});
    const options = { ...this.#services.callOptions, idleMs: HANDSHAKE_MS };
    let backendSession: BackendSession | undefined;
    try {
      const call = new PendingCall(silentExchange(closing), options);
      const handshake = readHandshake(backend, await channel.request(call, initializeFor(caller)));
      const backendSessionId = channel.sessionId;
      const opened = { ...handshake, backend, url, principal, connection, backendSessionId };
      await channelIn(opened).post(writeInvocation(INITIALIZED));
      const { cookies } = jar;
      backendSession = await sessionStore.add(session, { ...opened, cookies }).catch((cause) => {
        if (!(cause instanceof LimitError)) throw cause;
        throw new BackendError(backend, "describes itself at too great a length", { cause });
      });
      if (backendSession) this.#openedHere.add(backendSession);
      return backendSession;
    } finally {
      const cleanup = backendSession ? this.#discardIfOrphaned(backendSession) : this.#end(channel);
      background.run("close a backend session", cleanup);
    }
  }

  /** If the client's session ended during the handshake, nothing else will close this one. */
  async #discardIfOrphaned(backendSession: BackendSession): Promise<void> {
    if (!await this.#services.sessions.exists(backendSession.sessionKey)) {
      await this.#discard(backendSession);
    }
  }

  /** A GET stream outlasts the call that opens it, and must not keep that call in memory. */
  #streamChannelFor(backendSession: BackendSession, { principal, traceId }: Caller): LegacyChannel {
    return this.#channelFor(backendSession, { principal, traceId });
  }

  #channelFor(backendSession: BackendSession, sender: HeaderContext): LegacyChannel {
    const parts = { sender, session: backendSession, cookies: this.#cookies.of(backendSession) };
    return new LegacyChannel(this.#channel, parts, this.#services);
  }
}
