import { type Clock, DAY, every, MINUTE, SECOND } from "../../base/clock.ts";
import { OpenCounts } from "../../base/open_counts.ts";
import { UnavailableError } from "../../base/errors.ts";
import { MAX_STALENESS_MS } from "../../base/recent_reads.ts";
import type { AuthenticatedRequest } from "../../backends/caller.ts";
import type { Reply } from "../../mcp/reply.ts";

/** One stream is checked in this time, so the cost does not grow with their number. */
const ROTATION_MS = 5 * MINUTE;
const MAX_STREAMS_PER_PRINCIPAL = 2000;
/** Unless told to wait, the official 1.x client tries twice in 2.5 s, and then never listens again. */
const RECONNECT_MS = 5 * SECOND;

/** A stream that lasts for as long as its client listens. */
export interface LongStream {
  readonly reply: Reply;
  readonly caller: Pick<AuthenticatedRequest, "principal" | "tenant">;
  /** The stream ends when this gives `false` or fails. */
  readonly mayContinue: (options?: { isIdle: boolean }) => Promise<boolean>;
}

/** The gateway's end of an open stream. */
export class StreamGuard {
  readonly end = new AbortController();
  readonly caller: LongStream["caller"];
  readonly #mayContinue: LongStream["mayContinue"];
  readonly #clock: Clock;
  #checking: Promise<boolean> | undefined;
  #cancelRecheck: (() => void) | undefined;
  #cancelExpiry: (() => void) | undefined;

  constructor({ caller, mayContinue }: LongStream, clock: Clock) {
    this.caller = caller;
    this.#mayContinue = mayContinue;
    this.#clock = clock;
    this.#checkAtExpiry();
    this.end.signal.addEventListener("abort", () => {
      this.#cancelRecheck?.();
      this.#cancelExpiry?.();
    });
  }

  /**
   * To be awaited before each message. It ends the stream, and gives `false`, unless the stream may
   * continue. Callers that wait together go on in the order in which they came.
   */
  check(): Promise<boolean> {
    if (this.end.signal.aborted) return Promise.resolve(false);
    return this.#checking ??= this.#mayContinue().catch(() => false).then((mayContinue) => {
      this.#checking = undefined;
      if (!mayContinue) this.end.abort();
      return !this.end.signal.aborted;
    });
  }

  /** For the rotation. It reads less than {@link check}, so no message may rely on it. */
  async checkIdle(): Promise<void> {
    if (!await this.#mayContinue({ isIdle: true }).catch(() => false)) this.end.abort();
  }

  /** Checks now, and again when no cached record can be older than now. */
  recheck(): void {
    if (this.end.signal.aborted) return;
    this.#cancelRecheck?.();
    this.#cancelRecheck = this.#clock.after(MAX_STALENESS_MS, () => void this.check());
    this.check();
  }

  #checkAtExpiry(): void {
    const { expiresAt } = this.caller.principal;
    if (expiresAt === undefined) return;
    const leftMs = expiresAt - this.#clock.now();
    // A timer overflows after 24 days, and may fire a moment early.
    this.#cancelExpiry = this.#clock.after(
      Math.min(Math.max(0, leftMs), DAY),
      () => expiresAt > this.#clock.now() ? this.#checkAtExpiry() : this.recheck(),
    );
  }
}

/**
 * Keeps count of the long-lived streams, and ends each when its credential or the gateway does. An
 * idle stream asks nothing of KV: it is checked before a message, at its credential's expiry, and
 * when a change of access is announced. A slow rotation finds the changes that nobody announced.
 */
export class OpenStreams {
  readonly #clock: Clock;
  readonly #limit: number;
  /** The next to be checked is first. */
  readonly #open = new Map<StreamGuard, Promise<unknown>>();
  readonly #counts = new OpenCounts();
  #stopRotation: (() => void) | undefined;
  #isDraining = false;

  constructor(clock: Clock, limit: number) {
    this.#clock = clock;
    this.#limit = limit;
  }

  /** Whether the operator has switched streams off. */
  get areDeclined(): boolean {
    return this.#limit === 0;
  }

  /** Runs `serve`, which is to return soon after `guard.end` aborts. It may abort that itself. */
  async run(stream: LongStream, serve: (guard: StreamGuard) => Promise<void>): Promise<void> {
    const principalId = stream.caller.principal.id;
    const count = this.#counts.of(principalId);
    if (this.#isDraining) throw new UnavailableError("The gateway is shutting down");
    if (this.#open.size >= this.#limit || count >= MAX_STREAMS_PER_PRINCIPAL) {
      throw new UnavailableError("Too many streams are open");
    }
    const guard = new StreamGuard(stream, this.#clock);
    stream.reply.onHangUp(() => guard.end.abort());
    guard.end.signal.addEventListener("abort", () => {
      if (this.#isDraining) stream.reply.adviseRetry(RECONNECT_MS);
    });
    const serving = serve(guard);
    this.#open.set(guard, serving);
    this.#counts.add(principalId, 1);
    this.#stopRotation ??= every(this.#clock, ROTATION_MS, () => this.#checkNext());
    try {
      await serving;
    } finally {
      guard.end.abort();
      this.#open.delete(guard);
      this.#counts.add(principalId, -1);
      if (this.#open.size === 0) this.#stopRotation = void this.#stopRotation?.();
    }
  }

  /** Checks the streams of a principal or a tenant whose access has changed. */
  recheck(id: string): void {
    for (const guard of this.#open.keys()) {
      const { principal, tenant } = guard.caller;
      if (principal.id === id || tenant.id === id) guard.recheck();
    }
  }

  /** Checks every stream, after a change of configuration. */
  recheckAll(): void {
    for (const guard of this.#open.keys()) guard.recheck();
  }

  /** Ends every stream and refuses new ones. Clients reconnect, to another instance. */
  async drain(): Promise<void> {
    this.#isDraining = true;
    for (const { end } of this.#open.keys()) end.abort();
    await Promise.allSettled(this.#open.values());
  }

  #checkNext(): void {
    const [[guard, serving]] = this.#open;
    this.#open.delete(guard);
    this.#open.set(guard, serving);
    guard.checkIdle();
  }
}
