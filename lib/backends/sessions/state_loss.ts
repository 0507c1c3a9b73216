import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY } from "../../base/clock.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";

const REMEMBERED_SESSIONS = 20_000;

/**
 * Tells a model when its tool call ran in another backend session than its last one. It would
 * otherwise go on relying on a page, a transaction or a directory that is gone.
 */
export class StateLoss {
  readonly #text: string;
  /** By the epoch of a client's session, the id of the backend session that last ran a tool. */
  readonly #lastUsed: BoundedCache<string>;

  constructor(backend: string, clock: Clock) {
    this.#text = `Note from the gateway: backend "${backend}" lost its session, and this call ` +
      "ran in a new one. Any state that the old session kept, such as an open page, is gone.";
    this.#lastUsed = new BoundedCache(clock, REMEMBERED_SESSIONS);
  }

  noteUse({ epoch, id }: { epoch: string; id: string }): void {
    this.#lastUsed.set(epoch, id, DAY);
  }

  /** Adds the note to the first tool result of a backend session that replaces a used one. */
  reported(request: Invocation, outcome: Outcome, ranIn: { epoch: string; id: string }): Outcome {
    const { result } = outcome;
    if (request.method !== "tools/call" || !Array.isArray(result?.content)) return outcome;
    const last = this.#lastUsed.get(ranIn.epoch);
    if (last === ranIn.id) return outcome;
    this.noteUse(ranIn);
    if (last === undefined) return outcome;
    const content = [...result.content, { type: "text", text: this.#text }];
    return { ...outcome, result: { ...result, content } } as Outcome;
  }
}
