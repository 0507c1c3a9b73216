import { SECOND } from "../../../base/clock.ts";
import type { BackendSession } from "../../sessions/session_store.ts";
import type { KindServices } from "../kind.ts";
import { GetStream } from "./get_stream.ts";
import type { LegacyChannel } from "./legacy_channel.ts";

const MAX_HELD = 1000;
/** Few backends ping, and each stream takes a connection, so this many find out whether one does. */
const MAX_HELD_UNTIL_PINGED = 32;
const MAX_HELD_PER_PRINCIPAL = 200;
/** Without this, sessions beyond the limit would take each other's place at every call. */
const MIN_UNUSED_MS = 10 * SECOND;

/** This instance's GET streams to one backend, at most one for each backend session. */
export class GetStreams {
  readonly #services: KindServices;
  readonly #onLost: (backendSession: BackendSession) => void;
  readonly #streams = new Map<string, GetStream>();
  /** Until the first ping: the sessions whose streams are held, and how to hold each of the rest. */
  readonly #heldUntilPinged = new Set<string>();
  readonly #holdWhenPinged = new Map<string, () => void>();
  #wasPinged = false;

  constructor(services: KindServices, onLost: (backendSession: BackendSession) => void) {
    this.#services = services;
    this.#onLost = onLost;
    services.closing.addEventListener("abort", () => {
      for (const stream of this.#streams.values()) stream.close();
    });
  }

  /** The stream for a call or a listener to join. Their own limits bound the number of these. */
  open(backendSession: BackendSession, channel: LegacyChannel): GetStream {
    const { id } = backendSession;
    const known = this.#streams.get(id);
    if (known !== undefined && !known.isClosed) return known;
    const stream: GetStream = new GetStream(backendSession, {
      listen: (signal, opened, receive) => channel.listen(signal, opened, receive),
      post: channel.post,
      pinged: () => this.#holdAll(),
      closed: (lost) => {
        if (this.#streams.get(id) === stream) {
          this.#streams.delete(id);
          this.#heldUntilPinged.delete(id);
        }
        if (lost) this.#onLost(backendSession);
      },
    }, this.#services);
    this.#streams.set(id, stream);
    if (this.#services.closing.aborted) stream.close();
    return stream;
  }

  /**
   * Keeps a session's stream open between calls, if there is room. Some servers ping there, and end
   * a session that does not answer.
   */
  hold(backendSession: BackendSession, channel: LegacyChannel): GetStream | undefined {
    const isHeld = this.#streams.get(backendSession.id)?.isHeld;
    if (!isHeld && this.#awaitsPing(backendSession, channel)) return undefined;
    if (!isHeld && !this.#makeRoomFor(backendSession.principal.id)) return undefined;
    if (!this.#wasPinged) this.#heldUntilPinged.add(backendSession.id);
    const stream = this.open(backendSession, channel);
    stream.hold();
    return stream;
  }

  close({ id }: BackendSession): void {
    this.#holdWhenPinged.delete(id);
    this.#streams.get(id)?.close();
  }

  /** A session that must wait is younger than those that are held, so they are pinged before it. */
  #awaitsPing(backendSession: BackendSession, channel: LegacyChannel): boolean {
    const waiting = this.#holdWhenPinged;
    waiting.delete(backendSession.id);
    if (this.#wasPinged || this.#heldUntilPinged.size < MAX_HELD_UNTIL_PINGED) return false;
    waiting.set(backendSession.id, () => this.hold(backendSession, channel));
    if (waiting.size > MAX_HELD) waiting.delete(waiting.keys().next().value as string);
    return true;
  }

  #holdAll(): void {
    this.#wasPinged = true;
    this.#heldUntilPinged.clear();
    for (const hold of this.#holdWhenPinged.values()) hold();
    this.#holdWhenPinged.clear();
  }

  /** A stream on which the backend pings gives way only to another of the same principal. */
  #makeRoomFor(principalId: string): boolean {
    if (this.#streams.size < MAX_HELD_PER_PRINCIPAL) return true;
    const held = [...this.#streams.values()].filter((one) => one.isHeld);
    const own = held.filter((one) => one.principalId === principalId);
    const hasOwnRoom = own.length < MAX_HELD_PER_PRINCIPAL;
    if (hasOwnRoom && held.length < MAX_HELD) return true;
    const candidates = hasOwnRoom ? [...own, ...held.filter((one) => !one.wasPinged)] : own;
    if (candidates.length === 0) return false;
    const oldest = candidates.reduce((one, other) => other.heldAt < one.heldAt ? other : one);
    if (this.#services.clock.now() - oldest.heldAt < MIN_UNUSED_MS) return false;
    oldest.release();
    return true;
  }
}
