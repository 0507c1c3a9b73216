import type { Background } from "../../../base/background.ts";
import { SECOND, within } from "../../../base/clock.ts";
import { randomId } from "../../../base/crypto/random.ts";
import { type Invocation, type Outcome, writeInvocation } from "../../../mcp/envelope.ts";
import { type Exchange, type RecheckCredential, silentExchange } from "../../../mcp/exchange.ts";
import type { Caller } from "../../caller.ts";
import { BackendError } from "../../errors.ts";
import {
  cancellationOf,
  type Handshake,
  INITIALIZED,
  initializeFor,
  readHandshake,
} from "../../sessions/handshake.ts";
import type { HeaderContext } from "../../headers.ts";
import { sendWithTimeout } from "../../transport/send_with_timeout.ts";
import { type CallOptions, PendingCall } from "../../pending_call.ts";
import { ServerRequests } from "../../sessions/server_requests.ts";
import { StreamRouter } from "../../sessions/stream_router.ts";
import { CookieJar } from "../../transport/cookie_jar.ts";
import type { ChannelRequest, HttpChannel } from "../../transport/http_channel.ts";

const HANDSHAKE_MS = 30 * SECOND;

/**
 * One session of the 2024-11-05 transport: messages are posted, and all replies share one stream.
 */
export class SseSession {
  readonly id: string = randomId();
  readonly handshake: Promise<Handshake>;
  readonly ended: Promise<void>;
  readonly router: StreamRouter;
  readonly #channel: HttpChannel;
  readonly #cookies: CookieJar;
  readonly #options: CallOptions;
  readonly #background: Background;
  readonly #closing = new AbortController();
  #postUrl = "";

  constructor(
    channel: HttpChannel,
    caller: Caller,
    { callOptions, background }: { callOptions: CallOptions; background: Background },
  ) {
    this.#channel = channel;
    this.#cookies = new CookieJar(callOptions.clock);
    this.#options = callOptions;
    this.#background = background;
    const serverRequests = new ServerRequests(
      (json, confirm) => this.post(json, caller, confirm),
      background,
    );
    this.router = new StreamRouter(serverRequests);
    const announced = Promise.withResolvers<void>();
    this.ended = this.#read(caller, announced.resolve).then((error) => {
      this.close();
      announced.reject(error);
      serverRequests.withdrawAll();
      for (const call of this.router.calls.values()) call.fail(error);
    });
    this.handshake = within(announced.promise.then(() => this.#initialize(caller)), {
      clock: callOptions.clock,
      ms: HANDSHAKE_MS,
      timeout: () => new BackendError(channel.backend, "did not complete its handshake"),
    });
    this.handshake.catch(() => this.close());
  }

  get isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  async request(request: Invocation, sender: HeaderContext, exchange: Exchange): Promise<Outcome> {
    if (this.isClosed) throw new BackendError(this.#channel.backend, "closed its stream");
    const call = new PendingCall(exchange, this.#options);
    this.router.calls.set(call.id, call);
    this.#deliver(sender, {
      body: call.write(request),
      signal: call.signal,
      confirm: exchange.confirm,
    }).catch((error) => call.fail(error));
    try {
      return await call.outcome;
    } finally {
      this.router.calls.delete(call.id);
      if (call.wasAbandoned) {
        const cancellation = writeInvocation(cancellationOf(call.id));
        this.#background.run("cancel a call at a backend", this.post(cancellation, sender));
      }
    }
  }

  /** Posts a notification or a response. */
  post(body: string, sender: HeaderContext, confirm?: RecheckCredential): Promise<void> {
    return sendWithTimeout(
      this.#options.clock,
      (signal) => this.#deliver(sender, { body, signal, confirm }),
    );
  }

  close(): void {
    this.#closing.abort();
  }

  #deliver(
    sender: HeaderContext,
    message: Pick<ChannelRequest, "body" | "signal" | "confirm">,
  ): Promise<void> {
    const post = { method: "POST", url: this.#postUrl, cookies: this.#cookies } as const;
    return this.#channel.deliver(sender, { ...post, ...message });
  }

  async #initialize(caller: Caller): Promise<Handshake> {
    const outcome = await this.request(initializeFor(caller), caller, silentExchange());
    const handshake = readHandshake(this.#channel.backend, outcome);
    await this.post(writeInvocation(INITIALIZED), caller);
    return handshake;
  }

  /** Reads the stream to its end, and gives the error for whatever was still waiting. */
  async #read(sender: HeaderContext, announced: () => void): Promise<unknown> {
    const { backend, url } = this.#channel;
    try {
      const get = { method: "GET", cookies: this.#cookies, signal: this.#closing.signal } as const;
      await this.#channel.read(await this.#channel.send(sender, get), {
        onMessage: (message) => this.router.route(message),
        onEndpoint: (reference) => {
          const endpoint = URL.parse(reference, url);
          // The backend's credential goes with every post, so it must stay on the backend's origin.
          if (endpoint?.origin !== new URL(url).origin) {
            throw new BackendError(backend, "named a message endpoint on another origin");
          }
          this.#postUrl = endpoint.href;
          announced();
        },
      });
      return new BackendError(backend, "closed its stream");
    } catch (error) {
      return error;
    }
  }
}
