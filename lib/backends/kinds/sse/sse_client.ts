import type { JsonObject } from "../../../base/json.ts";
import { type Invocation, type Outcome, writeInvocation } from "../../../mcp/envelope.ts";
import { type Exchange, silentExchange } from "../../../mcp/exchange.ts";
import type { Caller } from "../../caller.ts";
import {
  type NotificationListener,
  type NotificationSubscription,
  unlessAborted,
} from "../../client.ts";
import { BackendError, RequestRejectedError } from "../../errors.ts";
import { SET_DEBUG_LOG_LEVEL } from "../../sessions/handshake.ts";
import type { BackendClient, KindServices, LocalSessions } from "../kind.ts";
import { SseSession } from "./sse_session.ts";
import {
  listenUntilClosed,
  sendInSession,
  sessionOf,
  subscribeTo,
  wantsLogs,
} from "../../sessions/session_requests.ts";
import { StateLoss } from "../../sessions/state_loss.ts";
import type { HttpChannel } from "../../transport/http_channel.ts";

const MAX_SESSIONS = 2000;
const MAX_SESSIONS_PER_PRINCIPAL = 200;

/**
 * The HTTP+SSE transport of 2024-11-05. A backend session is a stream, which instances cannot
 * share: each instance opens its own for a client session.
 */
export class SseClient implements BackendClient, LocalSessions {
  readonly era = "sse";
  readonly localSessions: LocalSessions = this;
  readonly keepsState = true;
  readonly #channel: HttpChannel;
  readonly #services: KindServices;
  /** By the client session's key. */
  readonly #open = new Map<string, { stream: SseSession; epoch: string; principalId: string }>();
  readonly #stateLoss: StateLoss;
  readonly #logging = new WeakSet<SseSession>();

  constructor(channel: HttpChannel, services: KindServices) {
    this.#channel = channel;
    this.#services = services;
    this.#stateLoss = new StateLoss(channel.backend, services.clock);
    services.closing.addEventListener("abort", () => {
      for (const { stream } of this.#open.values()) stream.close();
    });
  }

  async describe(caller: Caller, signal: AbortSignal): Promise<JsonObject> {
    const { capabilities, instructions } = await (await this.#streamOf(caller, signal)).handshake;
    return { capabilities, instructions };
  }

  async request(request: Invocation, caller: Caller, exchange: Exchange): Promise<Outcome> {
    const sendOn = async (stream: SseSession): Promise<Outcome> => {
      const send = (one: Invocation): Promise<Outcome> => stream.request(one, caller, exchange);
      if (wantsLogs(caller, (await stream.handshake).capabilities) && !this.#logging.has(stream)) {
        await sendInSession(SET_DEBUG_LOG_LEVEL, send);
        this.#logging.add(stream);
      }
      const { epoch } = await sessionOf(caller, this.#services.sessions);
      const connection = await this.#channel.accounts?.connectionOf(caller.principal);
      const outcome = await sendInSession(request, send);
      return this.#stateLoss.reported(request, outcome, { id: stream.id, epoch, connection });
    };
    const stream = await this.#streamOf(caller, exchange.signal);
    try {
      return await sendOn(stream);
    } catch (error) {
      if (!(error instanceof RequestRejectedError)) throw error;
      stream.close();
      return await sendOn(await this.#streamOf(caller, exchange.signal));
    }
  }

  async watch(caller: Caller, listener: NotificationListener): Promise<NotificationSubscription> {
    const stream = await this.#streamOf(caller, listener.signal);
    for (const uri of listener.uris) {
      await stream.request(
        subscribeTo(uri),
        caller,
        silentExchange(listener.signal, listener.confirm),
      );
    }
    const { sessions } = this.#services;
    const session = await sessionOf(caller, sessions);
    const { listeners } = stream.router;
    listeners.add(listener);
    const ended = listenUntilClosed(stream.ended, { listener, session, sessions });
    return { ended: ended.finally(() => listeners.delete(listener)) };
  }

  async notify(notification: Invocation, caller: Caller): Promise<void> {
    const stream = this.#open.get(caller.session?.key ?? "")?.stream;
    await stream?.handshake;
    await stream?.post(writeInvocation(notification), caller, caller.confirm);
  }

  close(sessionKey: string): void {
    this.#open.get(sessionKey)?.stream.close();
  }

  async closeIdle(): Promise<void> {
    const { sessions } = this.#services;
    for (const [key, { stream }] of [...this.#open]) {
      const session = await sessions.peek(key);
      const isIdle = session !== undefined && sessions.isIdle(session);
      if (session === undefined || (isIdle && stream.router.calls.size === 0)) stream.close();
    }
  }

  async #streamOf(caller: Caller, signal: AbortSignal): Promise<SseSession> {
    const { sessions, background, callOptions, closing } = this.#services;
    const { key, principalId, ...session } = await sessionOf(caller, sessions);
    // A stream ends with the connection of the account in which it was opened.
    const epoch = session.epoch +
      (await this.#channel.accounts?.connectionOf(caller.principal) ?? "");
    let open = this.#open.get(key);
    if (open === undefined || open.epoch !== epoch || open.stream.isClosed) {
      open?.stream.close();
      if (closing.aborted || !this.#makeRoomFor(principalId)) {
        throw new BackendError(this.#channel.backend, "cannot be given another stream");
      }
      const stream = new SseSession(this.#channel, caller, { callOptions, background });
      this.#open.set(key, open = { stream, epoch, principalId });
      stream.ended.then(() => this.#open.get(key)?.stream === stream && this.#open.delete(key));
    }
    await unlessAborted(signal, open.stream.handshake);
    return open.stream;
  }

  /** Many clients never end their sessions, so a principal's oldest unused stream is closed. */
  #makeRoomFor(principalId: string): boolean {
    const own = [...this.#open.values()]
      .filter((one) => one.principalId === principalId && !one.stream.isClosed);
    if (own.length < MAX_SESSIONS_PER_PRINCIPAL) return this.#open.size < MAX_SESSIONS;
    const unused = own.find(({ stream }) => stream.router.isEmpty);
    unused?.stream.close();
    return unused !== undefined;
  }
}
