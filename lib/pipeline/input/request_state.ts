import type { Caller } from "../../backends/caller.ts";
import type { TaskHandle } from "../../backends/tasks/backend_task.ts";
import { LocalRateLimit } from "../../base/local_rate_limit.ts";
import { type Clock, MINUTE } from "../../base/clock.ts";
import { canonicalJson } from "../../base/json.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { KeyRing } from "../../base/crypto/key_ring.ts";
import { randomId } from "../../base/crypto/random.ts";
import { Tickets } from "../../base/crypto/tickets.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { invalidParams } from "../../mcp/errors.ts";
import type { Reservation } from "../../governance/metering/credits.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import { limitExceeded } from "../refusals.ts";

/** What the gateway must know again when a modern client comes back with its input. */
export interface RequestState {
  /** A modern backend's own `requestState`. */
  readonly backendState?: string;
  /** The id of the held call, at a legacy backend, that is waiting for the input. */
  readonly heldCall?: string;
  /** The task, at a modern backend, that the gateway polls for a client without tasks. */
  readonly task?: TaskHandle;
  /** The credits that the first round reserved, so that the call is charged once. */
  readonly reservation?: Reservation;
  /** The call that a person approved, and the keys of the questions that its backend has asked. */
  readonly approved?: { readonly fingerprint: string; readonly questions: string[] };
}

/** How one round of a request ended. With a `state`, the outcome asks for input. */
export interface RoundResult {
  readonly outcome: Outcome;
  readonly state?: RequestState;
  /** Set if the outcome is a task of the gateway's. It holds nothing that the backend wrote. */
  readonly isTask?: true;
}

const SPENT: Table<null> = { name: "request_state_spent", version: 1 };
/** Each round writes a record, and a client can cause endless rounds by never answering. */
const SPENT_PER_PRINCIPAL = { most: 600, windowMs: MINUTE };

function bindingOf({ method, params }: Invocation, { principal, endpoint }: Caller): string {
  const request = [method, params.name, params.uri, params.arguments ?? {}];
  return sha256(canonicalJson([principal.id, principal.client, endpoint.audience, request]));
}

/** Seals `requestState`, so that it expires and fits only one principal's one request. */
export class RequestStates {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #ttlMs: number;
  readonly #spending: LocalRateLimit;
  readonly #tickets: Tickets<RequestState & { readonly nonce?: string }>;

  constructor(
    store: Store,
    { keys, clock, ttlMs }: { keys: KeyRing; clock: Clock; ttlMs: number },
  ) {
    this.#store = store;
    this.#clock = clock;
    this.#ttlMs = ttlMs;
    this.#spending = new LocalRateLimit(clock, SPENT_PER_PRINCIPAL);
    this.#tickets = new Tickets("request state 1", { keys, clock });
  }

  /** The round's outcome, with its state sealed into it. */
  seal({ outcome, state }: RoundResult, request: Invocation, caller: Caller): Outcome {
    if (state === undefined) return outcome;
    const nonce = state.heldCall || state.task || state.reservation || state.approved
      ? randomId()
      : undefined;
    const requestState = this.#tickets.issue({ ...state, nonce }, {
      binding: bindingOf(request, caller),
      ttlMs: this.#ttlMs,
    });
    return { result: { ...outcome.result, requestState } };
  }

  /** The state that a request carries, if any. That of a held, paid or approved call opens once. */
  async open(request: Invocation, caller: Caller): Promise<RequestState | undefined> {
    const sealed = request.params.requestState;
    if (sealed === undefined || caller.era === "legacy") return undefined;
    const state = typeof sealed === "string" &&
      this.#tickets.open(sealed, bindingOf(request, caller));
    if (!state) {
      throw invalidParams(
        "The requestState has expired, or belongs to another request. Start again",
      );
    }
    if (state.nonce === undefined) return state;
    if (!this.#spending.take(caller.principal.id)) {
      throw limitExceeded("rounds of input", SPENT_PER_PRINCIPAL.windowMs);
    }
    const spent = { value: null, expiresAt: this.#clock.now() + this.#ttlMs };
    if (!await this.#store.claim(SPENT, state.nonce, spent)) {
      throw invalidParams("The requestState has been used already");
    }
    return state;
  }
}
