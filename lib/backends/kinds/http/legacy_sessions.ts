import { SECOND } from "../../../base/clock.ts";
import { LimitError } from "../../../base/errors.ts";
import { SingleFlight } from "../../../base/single_flight.ts";
import { newTraceId } from "../../../base/trace_id.ts";
import { writeInvocation } from "../../../mcp/envelope.ts";
import { silentExchange } from "../../../mcp/exchange.ts";
import type { Session } from "../../../mcp/sessions/sessions.ts";
import type { Caller } from "../../caller.ts";
import { unlessAborted } from "../../client.ts";
import { isStillConnected } from "../../credentials/personal_accounts.ts";
import { BackendError, RequestRejectedError } from "../../errors.ts";
import type { HeaderContext } from "../../headers.ts";
import { PendingCall } from "../../pending_call.ts";
import { INITIALIZED, initializeFor, readHandshake } from "../../sessions/handshake.ts";
import { sessionOf } from "../../sessions/session_requests.ts";
import type { BackendSession } from "../../sessions/session_store.ts";
import { StateLoss } from "../../sessions/state_loss.ts";
import { CookieJar } from "../../transport/cookie_jar.ts";
import type { HttpChannel } from "../../transport/http_channel.ts";
import type { KindServices } from "../kind.ts";
import { GetStreams } from "./get_streams.ts";
import { LegacyChannel, type SessionHeaders } from "./legacy_channel.ts";
import { SessionCookies } from "./session_cookies.ts";

const HANDSHAKE_MS = 30 * SECOND;

/** Finds, opens and closes a legacy backend's sessions, and reopens one that it has forgotten. */
export class LegacySessions {
  /** Assumed until the backend answers `initialize` without a session id. */
  keepsState = true;
  readonly getStreams: GetStreams;
  readonly stateLoss: StateLoss;
  readonly #channel: HttpChannel;
  readonly #services: KindServices;
  readonly #opening = new SingleFlight<BackendSession>();
  readonly #cookies: SessionCookies;
  readonly #openedHere = new WeakSet<BackendSession>();

  constructor(channel: HttpChannel, services: KindServices) {
    this.#channel = channel;
    this.#services = services;
    channel.accounts?.beforeEnd((connection) => this.#closeSessionsOf(connection));
    this.#cookies = new SessionCookies(services);
    this.stateLoss = new StateLoss(channel.backend, services.clock);
    this.getStreams = new GetStreams(services, (lost) => {
      services.background.run("forget a backend session", this.#discard(lost));
    });
  }

  async close(backendSession: BackendSession): Promise<void> {
    this.getStreams.close(backendSession);
    if (!await this.isUsable(backendSession)) return;
    const traceId = newTraceId(this.#services.clock.now());
    await this.#end(
      this.channelFor(backendSession, { principal: backendSession.principal, traceId }),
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

  /** A session's id goes only to the server that gave it, and only in the account that opened it. */
  async isUsable(backendSession: BackendSession): Promise<boolean> {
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
  async run<Result>(
    caller: Caller,
    signal: AbortSignal,
    work: (backendSession: BackendSession) => Promise<Result>,
  ): Promise<Result> {
    const backendSession = await this.of(caller, signal);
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
    return await work(await this.of(caller, signal));
  }

  async #discard(backendSession: BackendSession): Promise<void> {
    const { sessionStore, background } = this.#services;
    this.getStreams.close(backendSession);
    // Behind a load balancer, the session may still be open on another of the backend's machines.
    if (await sessionStore.remove(backendSession)) {
      // Another instance's session may have run tools there.
      if (!this.#openedHere.has(backendSession)) this.stateLoss.noteUse(backendSession);
      background.run("close a backend session", this.close(backendSession));
    }
  }

  /** The caller's backend session, which is opened if there is none. */
  async of(caller: Caller, signal: AbortSignal): Promise<BackendSession> {
    const session = await sessionOf(caller, this.#services.sessions);
    const known = this.#services.sessionStore.known(session, this.#channel.backend);
    const { accounts } = this.#channel;
    if (known && (accounts === undefined || await this.isUsable(known))) return known;
    if (known) this.getStreams.close(known);
    const opening = this.#opening.run(session.epoch, () => this.#findOrOpen(session, caller));
    return await unlessAborted(signal, opening);
  }

  async #findOrOpen(session: Session, caller: Caller): Promise<BackendSession> {
    const { sessionStore } = this.#services;
    const { backend, accounts } = this.#channel;
    let backendSession = await sessionStore.find(session, backend);
    // Another instance may have opened it under a connection that this one has yet to hear of.
    if (backendSession !== undefined) accounts?.forget(caller.principal);
    if (backendSession !== undefined && !await this.isUsable(backendSession)) {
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
  streamChannelFor(backendSession: BackendSession, { principal, traceId }: Caller): LegacyChannel {
    return this.channelFor(backendSession, { principal, traceId });
  }

  channelFor(backendSession: BackendSession, sender: HeaderContext): LegacyChannel {
    const parts = { sender, session: backendSession, cookies: this.#cookies.of(backendSession) };
    return new LegacyChannel(this.#channel, parts, this.#services);
  }
}
