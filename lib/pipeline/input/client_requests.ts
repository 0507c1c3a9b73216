import type { AuthenticatedRequest, Caller } from "../../backends/caller.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import type { Clock } from "../../base/clock.ts";
import type { Bus, Topic } from "../../base/bus/bus.ts";
import type { KeyRing } from "../../base/crypto/key_ring.ts";
import { randomId } from "../../base/crypto/random.ts";
import { Tickets } from "../../base/crypto/tickets.ts";
import { missingCapability } from "../../mcp/capabilities.ts";
import {
  type Invocation,
  type Outcome,
  type RpcResponse,
  writeInvocation,
} from "../../mcp/envelope.ts";
import { unanswered } from "../../mcp/exchange.ts";
import type { OpenReply } from "../../mcp/reply.ts";
import { forLegacyClient } from "./input_requests.ts";

const REMEMBERED_ANSWERS = 50_000;

function answerTopic(questionId: string): Topic<Outcome> {
  return `answer ${questionId}`;
}

export interface InputContext {
  readonly caller: Caller;
  readonly reply: OpenReply;
  /** Aborts when the answer is no longer wanted. */
  readonly withdrawn: AbortSignal;
}

/**
 * Asks a legacy client for input: a request on its stream, whose answer it posts to any instance.
 * The request's id is sealed, so that only the same principal can answer.
 */
export class ClientRequests {
  readonly #bus: Bus;
  readonly #clock: Clock;
  readonly #waitMs: number;
  readonly #ids: Tickets<string>;
  readonly #answered: BoundedCache<true>;

  constructor(bus: Bus, { keys, clock, waitMs }: { keys: KeyRing; clock: Clock; waitMs: number }) {
    this.#bus = bus;
    this.#clock = clock;
    this.#waitMs = waitMs;
    this.#ids = new Tickets("question 1", { keys, clock });
    this.#answered = new BoundedCache(clock, REMEMBERED_ANSWERS);
  }

  async ask(question: Invocation, { caller, reply, withdrawn }: InputContext): Promise<Outcome> {
    if (missingCapability(caller.capabilities, question)) {
      return unanswered(`The client does not support this ${question.method} request`);
    }
    if (!reply.canStream || withdrawn.aborted) return unanswered("The client is not listening");
    const questionId = randomId();
    const id = this.#ids.issue(questionId, { binding: caller.principal.id, ttlMs: this.#waitMs });
    const { promise, resolve } = Promise.withResolvers<Outcome>();
    const giveUp = (reason: string): void => {
      const params = { requestId: id, reason };
      reply.send(writeInvocation({ method: "notifications/cancelled", params }));
      resolve(unanswered(reason));
    };
    const onWithdrawn = (): void => giveUp("The question was withdrawn");
    withdrawn.addEventListener("abort", onWithdrawn);
    const stopListening = this.#bus.listen(answerTopic(questionId), resolve, { urgent: true });
    const cancelTimer = this.#clock.after(this.#waitMs, () => {
      giveUp("The client did not answer in time (limits.inputSeconds)");
    });
    reply.send(writeInvocation(forLegacyClient(question), id));
    try {
      return await promise;
    } finally {
      withdrawn.removeEventListener("abort", onWithdrawn);
      stopListening();
      cancelTimer();
    }
  }

  /** Takes a client's answer to the instance that asked. A second one, or one to no question, is dropped. */
  async receive({ id, outcome }: RpcResponse, { principal }: AuthenticatedRequest): Promise<void> {
    const questionId = typeof id === "string" ? this.#ids.open(id, principal.id) : undefined;
    if (questionId === undefined || this.#answered.get(questionId)) return;
    this.#answered.set(questionId, true, this.#waitMs);
    await this.#bus.send(answerTopic(questionId), outcome).catch((error) => {
      this.#answered.delete(questionId);
      throw error;
    });
  }
}
