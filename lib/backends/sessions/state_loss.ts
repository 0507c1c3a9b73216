import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY } from "../../base/clock.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";

const REMEMBERED_SESSIONS = 20_000;

interface UsedSession {
  readonly id: string;
  readonly epoch: string;
  /** A person who connects another account has started afresh, and has lost nothing. */
  readonly connection?: string;
}

function keyOf({ epoch, connection = "" }: UsedSession): string {
  return epoch + connection;
}

/**
 * Tells a model when its tool call ran in another backend session than its last one. It would
 * otherwise go on relying on a page, a transaction or a directory that is gone.
 */
export class StateLoss {
  readonly #text: string;
  /** By epoch and connection, the id of the backend session that last ran a tool. */
  readonly #lastUsed: BoundedCache<string>;

  constructor(backend: string, clock: Clock) {
    this.#text = `Note from the gateway: backend "${backend}" lost its session, and this call ` +
      "ran in a new one. Any state that the old session kept, such as an open page, is gone.";
    this.#lastUsed = new BoundedCache(clock, REMEMBERED_SESSIONS);
  }

  noteUse(session: UsedSession): void {
    this.#lastUsed.set(keyOf(session), session.id, DAY);
  }

  /** Adds the note to the first tool result of a backend session that replaces a used one. */
  reported(request: Invocation, outcome: Outcome, ranIn: UsedSession): Outcome {
    const { result } = outcome;
    if (request.method !== "tools/call" || !Array.isArray(result?.content)) return outcome;
    const last = this.#lastUsed.get(keyOf(ranIn));
    if (last === ranIn.id) return outcome;
    this.noteUse(ranIn);
    if (last === undefined) return outcome;
    const content = [...result.content, { type: "text", text: this.#text }];
    return { ...outcome, result: { ...result, content } } as Outcome;
  }
}
