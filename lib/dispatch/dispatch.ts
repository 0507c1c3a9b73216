import type { Authenticate } from "../auth/mod.ts";
import type { Caller, Endpoint, Visit } from "../backends/caller.ts";
import type { JsonObject } from "../base/json.ts";
import type { Directory } from "../catalog/directory.ts";
import type { Offer } from "../catalog/listing.ts";
import type { ResourceOwners } from "../catalog/resource_owners.ts";
import type { ListKind } from "../catalog/sections.ts";
import { isInteractive } from "../mcp/capabilities.ts";
import type { Invocation, Outcome } from "../mcp/envelope.ts";
import type { Exchange } from "../mcp/exchange.ts";
import { checkParameterHeaders } from "../mcp/mirrored_headers.ts";
import type { ClientExchange } from "./exchanges.ts";
import type { Forwarder, Passage } from "./forward.ts";
import type { HeldCalls } from "./held_calls.ts";
import { LOCAL_PRINCIPAL } from "./local_principal.ts";
import type { RequestStates, Turn } from "./request_state.ts";
import { existsFor, findTarget, notFound, readWanted, type Target } from "./targets.ts";

export interface DispatcherParts {
  readonly authenticate: Authenticate;
  readonly directory: Directory;
  readonly owners: ResourceOwners;
  readonly states: RequestStates;
  readonly heldCalls: HeldCalls;
  readonly forwarder: Forwarder;
}

/** The one way to a backend. Every door takes these steps in this order, so none skips a check. */
export class Dispatcher {
  readonly #parts: DispatcherParts;

  constructor(parts: DispatcherParts) {
    this.#parts = parts;
  }

  /** Before the body is read: who is this? */
  async admit(request: Request, endpoint: Endpoint, traceId: string): Promise<Visit> {
    const principal = endpoint.local
      ? LOCAL_PRINCIPAL
      : await this.#parts.authenticate(request, endpoint.audience);
    return { principal, endpoint, traceId, headers: request.headers };
  }

  /** What the caller may see of one kind. */
  async list(kind: ListKind, caller: Caller): Promise<Offer[]> {
    const offers = await this.#parts.directory.list(kind, caller);
    return offers.filter((offer) => existsFor(offer, caller));
  }

  /** Resolves what a request names, and refuses it unless the caller may use it. */
  async authorize(request: Invocation, caller: Caller): Promise<Target> {
    const wanted = readWanted(request);
    const target = await findTarget(wanted, caller, this.#parts);
    if (target === undefined) throw notFound(wanted);
    if (caller.era === "modern" && request.method === "tools/call") {
      checkParameterHeaders(caller.headers, request, target.offer?.mirrored ?? []);
    }
    return target;
  }

  /** One round of a call, a prompt, a read or a completion. */
  async call(request: Invocation, caller: Caller, exchange: ClientExchange): Promise<Outcome> {
    const { states } = this.#parts;
    const target = await this.authorize(request, caller);
    const state = await states.open(request, caller);
    exchange.expectDelay();
    const turn = await this.#takeTurn({ request, target, caller, state }, exchange);
    return states.seal(turn, request, caller);
  }

  #takeTurn(passage: Passage, exchange: Exchange): Promise<Turn> {
    const { heldCalls, forwarder } = this.#parts;
    const { request, target, caller, state } = passage;
    if (state?.heldCall !== undefined) {
      const responses = (request.params.inputResponses ?? {}) as JsonObject;
      return heldCalls.resume(state.heldCall, responses, exchange);
    }
    const mayBeHeld = caller.era === "modern" && target.backend.era !== "modern" &&
      request.method !== "completion/complete" && isInteractive(caller.capabilities);
    return mayBeHeld
      ? heldCalls.begin({ caller, exchange }, (held) => forwarder.forward(passage, held))
      : forwarder.forward(passage, exchange);
  }
}
