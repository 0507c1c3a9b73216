import type { Caller } from "../../backends/caller.ts";
import type { Background } from "../../base/background.ts";
import { type Clock, every, SECOND } from "../../base/clock.ts";
import { OpenCounts } from "../../base/open_counts.ts";
import { UnavailableError } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Log } from "../../base/log.ts";
import type { Bus, Topic } from "../../base/bus/bus.ts";
import { randomId } from "../../base/crypto/random.ts";
import type { Invocation } from "../../mcp/envelope.ts";
import { ERROR_CODES, RpcError } from "../../mcp/errors.ts";
import { CancelledError, type Exchange } from "../../mcp/exchange.ts";
import { outcomeOf, toRpcError } from "../failures.ts";
import { type CurrentRound, HeldCall } from "./held_call.ts";
import type { RoundResult } from "./request_state.ts";

const HEARTBEAT_MS = 5 * SECOND;
/** After this long without a message, the instance that holds the call is taken to have stopped. */
const SILENCE_MS = 3 * HEARTBEAT_MS;
const MAX_HELD = 10_000;
const MAX_HELD_PER_PRINCIPAL = 200;

/** To the instance that holds the call: a retry has arrived, or (`null`) its client has hung up. */
type ToHolder = { readonly replyTo: Topic<FromHolder>; readonly responses: JsonObject } | null;
/**
 * From that instance: a notification, the round's result, or neither as a heartbeat. The result's
 * key is `turn`, which instances of earlier releases read too.
 */
type FromHolder = { readonly notification?: Invocation; readonly turn?: RoundResult };

function holderTopic(callId: string): Topic<ToHolder> {
  return `held call ${callId}`;
}

export interface HeldCallsOptions {
  readonly bus: Bus;
  readonly clock: Clock;
  readonly log: Log;
  readonly background: Background;
  /** How long a call waits for the client to come back. */
  readonly waitMs: number;
}

/** Keeps calls at legacy backends open between a modern client's rounds, which any instance may get. */
export class HeldCalls {
  readonly #options: HeldCallsOptions;
  /** Each call, with the function that releases it. */
  readonly #held = new Map<HeldCall, () => void>();
  /** How many are held, by principal, so that one cannot use up `MAX_HELD`. */
  readonly #counts = new OpenCounts();

  constructor(options: HeldCallsOptions) {
    this.#options = options;
  }

  /** Runs `work`, and returns when it ends or when the backend has a question. */
  begin(
    { caller, exchange }: { caller: Caller; exchange: Exchange },
    work: (exchange: Exchange) => Promise<RoundResult>,
  ): Promise<RoundResult> {
    exchange.signal.throwIfAborted();
    const count = this.#counts.of(caller.principal.id);
    if (this.#held.size >= MAX_HELD || count >= MAX_HELD_PER_PRINCIPAL) {
      throw new UnavailableError("Too many calls wait for input");
    }
    const call: HeldCall = new HeldCall(caller, this.#options.clock, (isWaiting) => {
      this.#release(call);
      if (isWaiting) this.#hold(call, caller);
    });
    const onCancel = (): void => call.cancel(exchange.signal.reason);
    exchange.signal.addEventListener("abort", onCancel);
    return new Promise<RoundResult>((finish, fail) => {
      call.attach({ notify: (notification) => exchange.notify(notification), finish, fail });
      call.follow(work(call));
    }).finally(() => exchange.signal.removeEventListener("abort", onCancel));
  }

  /** Hands a client's answers to a held call, and relays what follows. */
  async resume(callId: string, responses: JsonObject, exchange: Exchange): Promise<RoundResult> {
    exchange.signal.throwIfAborted();
    const { bus, clock, background } = this.#options;
    const { promise, resolve, reject } = Promise.withResolvers<RoundResult>();
    const replyTo: Topic<FromHolder> = `held call reply ${randomId()}`;
    const giveUp = (error: unknown): void => {
      reject(error);
      background.run("cancel a held call", bus.send(holderTopic(callId), null));
    };
    const lost = (): void => {
      const message = "The call was lost while it waited for input. It may have run in part";
      giveUp(new RpcError(ERROR_CODES.internal, message));
    };
    let cancelTimer = clock.after(SILENCE_MS, lost);
    const onCancel = (): void => giveUp(exchange.signal.reason);
    exchange.signal.addEventListener("abort", onCancel);
    let congestion: Promise<void> | undefined;
    const stopListening = bus.listen(replyTo, ({ notification, turn: result }) => {
      cancelTimer();
      cancelTimer = clock.after(SILENCE_MS, lost);
      // The bus cannot slow the holder down, so a slow reader misses progress and log messages.
      if (notification && congestion === undefined) {
        congestion = exchange.notify(notification)?.then(() => congestion = undefined);
      }
      if (result) resolve(result);
    }, { urgent: true });
    bus.send(holderTopic(callId), { replyTo, responses }).catch(reject);
    try {
      return await promise;
    } finally {
      cancelTimer();
      stopListening();
      exchange.signal.removeEventListener("abort", onCancel);
    }
  }

  abortAll(reason: Error): void {
    for (const call of [...this.#held.keys()]) this.#drop(call, reason);
  }

  #hold(call: HeldCall, caller: Caller): void {
    const { bus, clock, waitMs } = this.#options;
    let cancelTimer = clock.after(waitMs, () => this.#drop(call, new CancelledError()));
    const stopListening = bus.listen(holderTopic(call.id), (message) => {
      if (message === null) return this.#drop(call, new CancelledError());
      cancelTimer();
      cancelTimer = every(clock, HEARTBEAT_MS, () => this.#tell(message.replyTo, {}));
      call.attach(this.#remoteRound(message.replyTo, caller), message.responses);
    }, { urgent: true });
    const { id } = caller.principal;
    this.#counts.add(id, 1);
    this.#held.set(call, () => (cancelTimer(), stopListening(), this.#counts.add(id, -1)));
  }

  #remoteRound(replyTo: Topic<FromHolder>, { traceId }: Caller): CurrentRound {
    const { bus, log } = this.#options;
    return {
      notify: async (notification) =>
        void await bus.send(replyTo, { notification }).catch(() => {}),
      finish: (result) => this.#tell(replyTo, { turn: result }),
      fail: (error) => {
        if (error instanceof CancelledError) return;
        this.#tell(replyTo, { turn: { outcome: outcomeOf(toRpcError(error, { traceId, log })) } });
      },
    };
  }

  #tell(replyTo: Topic<FromHolder>, message: FromHolder): void {
    this.#options.background.run("relay a held call", this.#options.bus.send(replyTo, message));
  }

  #drop(call: HeldCall, reason: Error): void {
    this.#release(call);
    call.cancel(reason);
  }

  #release(call: HeldCall): void {
    this.#held.get(call)?.();
    this.#held.delete(call);
  }
}
