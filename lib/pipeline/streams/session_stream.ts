import { type Caller, legacyCaller } from "../../backends/caller.ts";
import { untilAborted } from "../../backends/client.ts";
import { DAY, SECOND, waitAtMost } from "../../base/clock.ts";
import type { Bus, Topic } from "../../base/bus/bus.ts";
import { randomId } from "../../base/crypto/random.ts";
import { writeInvocation } from "../../mcp/envelope.ts";
import { unanswered } from "../../mcp/exchange.ts";
import { FEATURES } from "../../mcp/protocol.ts";
import type { Reply } from "../../mcp/reply.ts";
import type { Session, Sessions } from "../../mcp/sessions/sessions.ts";
import type { ClientRequests } from "../input/client_requests.ts";
import { NotificationRelay, type NotificationRelayServices } from "./notification_relay.ts";
import type { OpenStreams } from "./open_streams.ts";

/** Long enough for a stream on another instance to poll, update its filter and answer. */
const FILTER_UPDATE_MS = 3 * SECOND;

function sessionChangedTopic(sessionKey: string): Topic<{ replyTo?: Topic<null> }> {
  return `session changed ${sessionKey}`;
}

function causeOf(principalId: string): string {
  return `sessions of ${principalId}`;
}

/** If the principal is over the bus's rate limit, the stream reads the change at its next check. */
export function announceChange(
  { key, principalId }: Session,
  bus: Bus,
  replyTo?: Topic<null>,
): Promise<boolean> {
  return bus.broadcast(sessionChangedTopic(key), { replyTo }, causeOf(principalId));
}

export interface SessionStreamServices extends NotificationRelayServices {
  readonly sessions: Sessions;
  readonly bus: Bus;
  readonly streams: OpenStreams;
  readonly clientRequests: ClientRequests;
}

/** Tells a session's stream, wherever it is, that the session has changed, and waits until it knows. */
export async function updateStreamFilter(
  session: Session,
  { bus, clock }: Pick<SessionStreamServices, "bus" | "clock">,
): Promise<void> {
  if (session.stream === undefined) return;
  const replyTo: Topic<null> = `session retuned ${randomId()}`;
  const { promise, resolve } = Promise.withResolvers<null>();
  const stopListening = bus.listen(replyTo, resolve, { urgent: true });
  try {
    if (await announceChange(session, bus, replyTo)) {
      await waitAtMost(clock, FILTER_UPDATE_MS, promise);
    }
  } finally {
    stopListening();
  }
}

/** Ends a session's streams at once, after the session itself has ended. */
export async function endStreams(session: Session, bus: Bus): Promise<void> {
  await announceChange(session, bus);
}

/** Serves a legacy client's GET stream until it ends. */
export function serveSessionStream(
  { caller, reply }: { caller: Caller; reply: Reply },
  services: SessionStreamServices,
): Promise<void> {
  const { sessions, bus, streams, clientRequests, background, clock } = services;
  const streamId = randomId();
  const key = caller.session?.key;
  let relay: NotificationRelay | undefined;
  let isCurrent = key === undefined;
  /** Whether the client has had another stream beside this one, which may still be open. */
  let hasRival = false;
  let followed: Session | undefined;
  let cancelIdleTimer: (() => void) | undefined;

  /** Brings the relay in line with the session. Gives `false` if the session has ended. */
  async function follow(found: Session | undefined): Promise<boolean> {
    // When the newest of a client's streams closes, an older one takes over.
    const session = found && found.stream === undefined && relay
      ? await sessions.change(found.key, ({ stream }) => stream ? undefined : { stream: streamId })
      : found;
    if (session === undefined) return false;
    followed = session;
    isCurrent = session.stream === streamId;
    hasRival ||= !isCurrent;
    cancelIdleTimer?.();
    if (!isCurrent || sessions.isIdle(session)) relay?.pause();
    else if (relay) {
      cancelIdleTimer = clock.after(Math.min(sessions.idleAt(session) - clock.now(), DAY), () => {
        background.run("pause an idle session's stream", sessions.reread(session.key).then(follow));
      });
      await relay.watch(legacyCaller(caller, session), session.subscriptions);
    }
    return true;
  }

  async function mayContinue(options?: { isIdle: boolean }): Promise<boolean> {
    if (key !== undefined) {
      const [session] = await Promise.all([sessions.peek(key), caller.confirm(options)]);
      if (session === undefined || (session !== followed && !await follow(session))) return false;
    }
    await caller.confirm(options);
    await relay?.followConfig();
    return true;
  }

  async function serveSession(sessionKey: string, end: AbortController): Promise<void> {
    const stopListening = bus.listen(sessionChangedTopic(sessionKey), ({ replyTo }) => {
      const updating = sessions.reread(sessionKey).then(follow).then(async (isAlive) => {
        if (!isAlive) end.abort();
        else if (replyTo && isCurrent) await bus.send(replyTo, null, causeOf(caller.principal.id));
      });
      background.run("follow a session's change", updating);
    }, { urgent: false });
    try {
      let displaced: string | undefined;
      let isReopened = false;
      const session = await sessions.change(sessionKey, ({ stream, hasListened }) => {
        displaced = stream;
        // The change may be applied again, if its first commit was not confirmed.
        if (stream !== streamId) isReopened = hasListened === true;
        return { stream: streamId, hasListened: true, usedAt: clock.now() };
      });
      // A message may go to only one of a client's streams, so the older one must stop sending.
      hasRival = displaced !== undefined;
      if (session && hasRival) await announceChange(session, bus);
      reply.open();
      if (!await follow(session)) return;
      // Nothing is kept for a client between its streams, and a restart may have changed any list.
      if (isReopened) await relay?.notifyOfChanges(FEATURES);
      await untilAborted(end.signal);
    } finally {
      stopListening();
    }
  }

  return streams.run({ reply, caller, mayContinue }, async (guard) => {
    const { end } = guard;
    relay = new NotificationRelay(caller, {
      features: FEATURES,
      async send(notification, isWanted): Promise<void> {
        if (await guard.check() && isCurrent && isWanted()) {
          await reply.send(writeInvocation(notification));
        }
      },
      ask: async (question, withdrawn, isWanted) => {
        if (!await guard.check() || !isWanted()) return unanswered("The client cannot be asked");
        const signal = AbortSignal.any([withdrawn, end.signal]);
        return await clientRequests.ask(question, { caller, reply, withdrawn: signal });
      },
    }, services);
    try {
      if (key !== undefined) return await serveSession(key, end);
      reply.open();
      await relay.watch(caller, []);
      await untilAborted(end.signal);
    } finally {
      relay.close();
      relay = undefined;
      cancelIdleTimer?.();
      if (key !== undefined) {
        const released = sessions.change(
          key,
          ({ stream }) => stream === streamId ? { stream: undefined } : undefined,
        ).then((session) => session && hasRival && announceChange(session, bus));
        background.run("note that a stream has closed", released);
      }
    }
  });
}
