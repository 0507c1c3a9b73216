import { type Clock, pause, SECOND } from "../../base/clock.ts";
import { OpenCounts } from "../../base/open_counts.ts";
import { UnavailableError } from "../../base/errors.ts";
import type { Reply } from "../../mcp/reply.ts";

const CHECK_MS = SECOND;
const MAX_STREAMS = 10_000;
const MAX_STREAMS_PER_PRINCIPAL = 2000;

/** A stream that lasts for as long as its client listens. */
export interface LongStream {
  readonly reply: Reply;
  readonly principalId: string;
  /** Called every second. The stream ends when this gives `false` or fails. */
  readonly mayContinue: () => Promise<boolean>;
}

/** Keeps count of the long-lived streams, and ends each when its credential or the gateway does. */
export class OpenStreams {
  readonly #clock: Clock;
  readonly #open = new Map<AbortController, Promise<unknown>>();
  readonly #counts = new OpenCounts();
  #isDraining = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Runs `serve`, which is to return soon after `end` aborts. It may abort `end` itself. */
  async run(
    { reply, principalId, mayContinue }: LongStream,
    serve: (end: AbortController) => Promise<void>,
  ): Promise<void> {
    const count = this.#counts.of(principalId);
    if (this.#isDraining) throw new UnavailableError("The gateway is shutting down");
    if (this.#open.size >= MAX_STREAMS || count >= MAX_STREAMS_PER_PRINCIPAL) {
      throw new UnavailableError("Too many streams are open");
    }
    const end = new AbortController();
    reply.onHangUp(() => end.abort());
    const serving = serve(end);
    this.#open.set(end, serving);
    this.#counts.add(principalId, 1);
    this.#supervise(end, mayContinue);
    try {
      await serving;
    } finally {
      end.abort();
      this.#open.delete(end);
      this.#counts.add(principalId, -1);
    }
  }

  /** Ends every stream and refuses new ones. Clients reconnect, to another instance. */
  async drain(): Promise<void> {
    this.#isDraining = true;
    for (const end of this.#open.keys()) end.abort();
    await Promise.allSettled(this.#open.values());
  }

  async #supervise(end: AbortController, mayContinue: () => Promise<boolean>): Promise<void> {
    while (!end.signal.aborted) {
      await pause(this.#clock, CHECK_MS, end.signal);
      if (!end.signal.aborted && !await mayContinue().catch(() => false)) end.abort();
    }
  }
}
