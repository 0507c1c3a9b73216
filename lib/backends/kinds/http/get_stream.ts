import { DAY, MINUTE, pause, SECOND, waitAtMost } from "../../../base/clock.ts";
import { isInputRequest } from "../../../mcp/capabilities.ts";
import type { Invocation, Message } from "../../../mcp/envelope.ts";
import type { Sessions } from "../../../mcp/sessions/sessions.ts";
import type { NotificationListener } from "../../client.ts";
import { RequestRejectedError } from "../../errors.ts";
import type { BackendSession } from "../../sessions/session_store.ts";
import { PendingCall } from "../../pending_call.ts";
import { type PostMessage, ServerRequests } from "../../sessions/server_requests.ts";
import { mayReceiveMessages } from "../../sessions/session_requests.ts";
import { isForListeners, StreamRouter } from "../../sessions/stream_router.ts";
import { type InstanceServices, OtherInstances } from "./other_instances.ts";

const LINGER_MS = 10 * SECOND;
/** Some servers send no headers until they have an event, so nobody waits long for them. */
const OPENING_MS = 300;

interface GetStreamServices extends InstanceServices {
  readonly sessions: Sessions;
}

interface GetStreamChannel {
  /** Reads the GET stream until it ends. */
  listen(
    signal: AbortSignal,
    opened: () => void,
    receive: (message: Message) => Promise<void>,
  ): Promise<void>;
  readonly post: PostMessage;
  pinged(): void;
  /** Called once. `lost` says that the backend has forgotten the session. */
  closed(lost: boolean): void;
}

/**
 * A backend session's GET stream, on which legacy servers send what belongs to no request, and
 * often their own requests too. A backend grants it to one instance, which forwards to the other
 * instances the messages that none of its own calls or listeners wants.
 */
export class GetStream {
  /** Resolves once the stream is open, is held elsewhere, or is unavailable. */
  readonly ready: Promise<void>;
  readonly ended: Promise<void>;
  /** When `hold` was last called, or 0 if the stream is not held. */
  heldAt = 0;
  wasPinged = false;
  readonly #backendSession: BackendSession;
  readonly #channel: GetStreamChannel;
  readonly #services: GetStreamServices;
  readonly #serverRequests: ServerRequests;
  readonly #router: StreamRouter;
  readonly #others: OtherInstances;
  readonly #closing = new AbortController();
  #cancelLinger: (() => void) | undefined;
  #isHeldElsewhere = false;
  #wasJoined = false;
  #stopListening: (() => void) | undefined;

  constructor(
    backendSession: BackendSession,
    channel: GetStreamChannel,
    services: GetStreamServices,
  ) {
    this.#backendSession = backendSession;
    this.#channel = channel;
    this.#services = services;
    this.#serverRequests = new ServerRequests(channel.post, services.background);
    this.#router = new StreamRouter(this.#serverRequests);
    this.#others = new OtherInstances(backendSession.id, this.#router, services);
    const opened = Promise.withResolvers<void>();
    this.ready = waitAtMost(services.clock, OPENING_MS, opened.promise);
    this.ended = this.#keepOpen(opened.resolve).then((lost) => {
      this.close();
      opened.resolve();
      channel.closed(lost);
    });
    // Starts the linger timer, since the call that opened the stream may be cancelled before it
    // joins.
    this.#membersChanged();
  }

  get isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  get isHeld(): boolean {
    return this.heldAt > 0 && !this.isClosed;
  }

  get principalId(): string {
    return this.#backendSession.principal.id;
  }

  /** Keeps the stream open with no call or listener, until the client's session goes idle. */
  hold(): void {
    this.heldAt = this.#services.clock.now();
  }

  release(): void {
    this.heldAt = 0;
    if (this.#router.isEmpty) this.close();
  }

  /** Lets a call or a listener receive from the stream until the returned function is called. */
  join(member: PendingCall | NotificationListener): () => void {
    const { calls, listeners } = this.#router;
    this.#wasJoined = true;
    if (member instanceof PendingCall) calls.set(member.id, member);
    else listeners.add(member);
    this.#membersChanged();
    return () => {
      if (member instanceof PendingCall) calls.delete(member.id);
      else listeners.delete(member);
      this.#membersChanged();
    };
  }

  close(): void {
    this.#closing.abort();
    this.#serverRequests.withdrawAll();
    this.#membersChanged();
  }

  #membersChanged(): void {
    this.#cancelLinger?.();
    this.#stopListening?.();
    if (this.isClosed) return;
    if (this.#router.isEmpty) {
      this.#linger(LINGER_MS);
    } else if (this.#isHeldElsewhere) {
      this.#stopListening = this.#others.listen();
    }
  }

  #linger(ms: number): void {
    const { clock, background } = this.#services;
    this.#cancelLinger?.();
    this.#cancelLinger = clock.after(ms, () => {
      if (!this.isHeld) return this.close();
      if (!this.#isHeldElsewhere) {
        return background.run("read a held stream's session", this.#closeIfIdle());
      }
      // Another instance answers the pings. This one waits to take over only while it gets calls.
      if (clock.now() - this.heldAt < LINGER_MS) this.#linger(LINGER_MS);
      else this.close();
    });
  }

  /** Reads the client's session, which other instances may be using, when it is due to be idle. */
  async #closeIfIdle(): Promise<void> {
    const { sessions, clock } = this.#services;
    const { sessionKey, epoch } = this.#backendSession;
    let heldUntil = sessions.idleAt({ usedAt: this.heldAt });
    try {
      const session = heldUntil > clock.now() ? undefined : await sessions.peek(sessionKey);
      if (session?.epoch === epoch) heldUntil = sessions.idleAt(session);
    } finally {
      const left = Math.max(heldUntil, sessions.idleAt({ usedAt: this.heldAt })) - clock.now();
      if (!this.isClosed && this.#router.isEmpty) {
        if (left > 0) this.#linger(Math.min(left, DAY));
        else this.close();
      }
    }
  }

  /** Keeps the stream open until closed. Gives `true` if the backend has forgotten the session. */
  async #keepOpen(settled: () => void): Promise<boolean> {
    const { signal } = this.#closing;
    const { clock } = this.#services;
    const setHeldElsewhere = (isHeldElsewhere: boolean): void => {
      if (this.#isHeldElsewhere !== isHeldElsewhere) {
        this.#isHeldElsewhere = isHeldElsewhere;
        this.#membersChanged();
      }
      settled();
    };
    let wasGranted = false;
    for (let delay = SECOND / 4; !signal.aborted; delay = Math.min(2 * delay, 30 * SECOND)) {
      const startedAt = clock.now();
      try {
        await this.#channel.listen(signal, () => {
          wasGranted = true;
          setHeldElsewhere(false);
        }, (message) => this.#receive(message));
      } catch (error) {
        const status = error instanceof RequestRejectedError ? error.status : undefined;
        setHeldElsewhere(status === 409);
        if (status === 409) delay = Math.min(delay, SECOND);
        else if (status !== undefined && wasGranted) return true;
        // Refused from the start: this backend has no such stream.
        else if (status !== undefined) delay = 30 * MINUTE;
      }
      if (clock.now() - startedAt > MINUTE) delay = SECOND / 4;
      await pause(clock, delay, signal);
    }
    return false;
  }

  async #receive(message: Message): Promise<void> {
    const { background } = this.#services;
    if (message.kind === "request" && message.method === "ping") {
      this.wasPinged = true;
      this.#channel.pinged();
    }
    const isForOthers = message.kind === "request" && isInputRequest(message.method) &&
      !this.#router.takes(message);
    if (isForOthers && this.#others.mayOffer) {
      const offering = this.#others.offer(message, this.#closing.signal);
      return background.run("offer a request to other instances", offering);
    }
    if (message.kind === "notification" && this.#mayConcernOthers(message)) {
      const isWanted = this.#wasJoined || isForListeners(message.method) ||
        await this.#clientTakesMessages();
      if (isWanted) await this.#others.forward(message);
    }
    await this.#router.route(message);
  }

  #mayConcernOthers({ method, params }: Invocation): boolean {
    const { calls, listeners, isEmpty } = this.#router;
    if (method === "notifications/progress") return !calls.has(params.progressToken);
    // Several clients may share an implicit session, each listening on its own instance.
    if (isForListeners(method)) return this.#backendSession.implicit || listeners.size === 0;
    return isEmpty || method === "notifications/cancelled";
  }

  /** A stream that is held only for pings must not cost a write to KV for each line of a log. */
  async #clientTakesMessages(): Promise<boolean> {
    try {
      const session = await this.#services.sessions.peek(this.#backendSession.sessionKey);
      return session !== undefined && (session.stream !== undefined || mayReceiveMessages(session));
    } catch {
      // KV is failing, so the message could not be passed on either.
      return false;
    }
  }
}
