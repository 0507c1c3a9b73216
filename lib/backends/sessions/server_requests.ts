import type { Background } from "../../base/background.ts";
import { isInputRequest } from "../../mcp/capabilities.ts";
import {
  type Invocation,
  type Outcome,
  type RpcRequest,
  writeResponse,
} from "../../mcp/envelope.ts";
import { ERROR_CODES } from "../../mcp/errors.ts";
import { type Exchange, type RecheckCredential, unanswered } from "../../mcp/exchange.ts";

const MAX_OPEN = 32;

/** Posts a notification or a response to a backend. */
export type PostMessage = (json: string, confirm?: RecheckCredential) => Promise<void>;
/** A call or a stream that can pass a request to the client. */
export type ClientRequester = Pick<Exchange, "ask" | "confirm">;

/** The requests that a legacy backend has sent on one stream, on their way to a client and back. */
export class ServerRequests {
  readonly #post: PostMessage;
  readonly #background: Background;
  readonly #open = new Map<string, AbortController>();

  constructor(post: PostMessage, background: Background) {
    this.#post = post;
    this.#background = background;
  }

  /**
   * Passes a request to `client`, and posts the answer. Waits only for answers that need no client.
   */
  async relay(request: RpcRequest, client: ClientRequester | undefined): Promise<void> {
    const key = JSON.stringify(request.id);
    const answer = (outcome: Outcome): Promise<void> => this.#answer(request, outcome);
    if (request.method === "ping") return await answer({ result: {} });
    if (!isInputRequest(request.method)) {
      return await answer({
        error: { code: ERROR_CODES.methodNotFound, message: "Method not found" },
      });
    }
    if (client === undefined) return await answer(unanswered("No client is connected to be asked"));
    if (this.#open.size >= MAX_OPEN || this.#open.has(key)) {
      return await answer(unanswered("Too many requests are waiting for the client"));
    }
    const withdrawal = new AbortController();
    this.#open.set(key, withdrawal);
    const { method, params } = request;
    client.ask({ method, params }, withdrawal.signal).then((outcome) => {
      this.#open.delete(key);
      if (withdrawal.signal.aborted) return;
      this.#answer(request, outcome, () => client.confirm?.({ mayHaveExpired: true }));
    });
  }

  /** Cancels the request that a backend's `notifications/cancelled` names. */
  withdraw({ params }: Invocation): void {
    this.#open.get(JSON.stringify(params.requestId))?.abort();
  }

  withdrawAll(): void {
    for (const withdrawal of this.#open.values()) withdrawal.abort();
  }

  /**
   * Never rejects, because that would look like a rejection of the call, which has already begun.
   */
  #answer({ id }: RpcRequest, outcome: Outcome, confirm?: RecheckCredential): Promise<void> {
    const posting = this.#post(writeResponse(id, outcome), confirm);
    this.#background.run("answer a backend's request", posting);
    return posting.catch(() => {});
  }
}
