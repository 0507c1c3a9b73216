import type { Background } from "../../../base/background.ts";
import { type Clock, pause, SECOND } from "../../../base/clock.ts";
import type { Invocation, Message, Outcome } from "../../../mcp/envelope.ts";
import type { RecheckCredential } from "../../../mcp/exchange.ts";
import { BackendError } from "../../errors.ts";
import type { HeaderContext } from "../../headers.ts";
import type { CookieJar } from "../../transport/cookie_jar.ts";
import type { HttpResponse } from "../../transport/http.ts";
import type { PendingCall } from "../../pending_call.ts";
import { type PostMessage, ServerRequests } from "../../sessions/server_requests.ts";
import type { HttpChannel, MessageHandlers } from "../../transport/http_channel.ts";
import { sendWithTimeout } from "../../transport/send_with_timeout.ts";

/** The headers that identify a backend session. Both are absent until `initialize` is answered. */
export interface SessionHeaders {
  readonly protocolVersion?: string;
  readonly backendSessionId?: string;
}

/** Streamable HTTP as 2025-03-26 to 2025-11-25 define it, within one backend session. */
export class LegacyChannel {
  readonly #channel: HttpChannel;
  readonly #sender: HeaderContext;
  readonly #cookies: CookieJar;
  readonly #clock: Clock;
  readonly #background: Background;
  readonly #headers: Record<string, string> = {};

  constructor(
    channel: HttpChannel,
    { sender, session, cookies }: {
      sender: HeaderContext;
      session: SessionHeaders;
      cookies: CookieJar;
    },
    { clock, background }: { clock: Clock; background: Background },
  ) {
    this.#channel = channel;
    this.#sender = sender;
    this.#cookies = cookies;
    this.#clock = clock;
    this.#background = background;
    if (session.protocolVersion) this.#headers["mcp-protocol-version"] = session.protocolVersion;
    if (session.backendSessionId) this.#headers["mcp-session-id"] = session.backendSessionId;
  }

  /** The session id that was given, or that the backend has assigned. */
  get sessionId(): string | undefined {
    return this.#headers["mcp-session-id"];
  }

  request(call: PendingCall, request: Invocation, onActivity?: () => void): Promise<Outcome> {
    return call.follow(this.#postAndRead(call, request, onActivity));
  }

  readonly post: PostMessage = (body, confirm) => this.#deliver("POST", body, confirm);

  end(): Promise<void> {
    return this.#deliver("DELETE");
  }

  /** Reads the session's GET stream until it ends. */
  async listen(
    signal: AbortSignal,
    opened: () => void,
    onMessage: (message: Message) => Promise<void>,
  ): Promise<void> {
    const get = { method: "GET", headers: this.#headers, cookies: this.#cookies, signal } as const;
    const response = await this.#channel.send(this.#sender, get);
    opened();
    await this.#channel.read(response, { onMessage });
  }

  #deliver(method: "POST" | "DELETE", body?: string, confirm?: RecheckCredential): Promise<void> {
    const request = { method, headers: this.#headers, cookies: this.#cookies, body, confirm };
    return sendWithTimeout(
      this.#clock,
      (signal) => this.#channel.deliver(this.#sender, { ...request, signal }),
    );
  }

  async #postAndRead(
    call: PendingCall,
    request: Invocation,
    onActivity?: () => void,
  ): Promise<void> {
    const { signal, exchange: { confirm } } = call;
    const headers = this.#headers;
    const body = call.write(request);
    const post = {
      method: "POST",
      headers,
      cookies: this.#cookies,
      body,
      signal,
      confirm,
    } as const;
    let response = await this.#channel.send(this.#sender, post);
    if (request.method === "initialize") {
      const assigned = response.headers.get("mcp-session-id");
      if (assigned) headers["mcp-session-id"] = assigned;
    }
    let serverRequests: ServerRequests | undefined;
    let lastEventId = "";
    let retryMs = SECOND;
    const handlers: MessageHandlers = {
      onChunk: () => (call.noteActivity(), onActivity?.()),
      onId: (id) => lastEventId = id,
      onRetry: (ms) => retryMs = Math.min(Math.max(ms, 50), 30 * SECOND),
      onMessage: (message) => {
        if (message.kind === "request") {
          return (serverRequests ??= new ServerRequests(this.post, this.#background)).relay(
            message,
            call,
          );
        }
        if (message.kind === "response") {
          return call.isAnsweredBy(message) ? call.answer(message.outcome) : undefined;
        }
        if (message.method === "notifications/cancelled") return serverRequests?.withdraw(message);
        return call.notify(message);
      },
    };
    try {
      await this.#channel.read(response, handlers);
      // 2025-11-25 lets a server close the connection mid-call and expect to be polled.
      while (call.isPending && lastEventId !== "") {
        await pause(this.#clock, retryMs, signal);
        response = await this.#resume(lastEventId, signal);
        await this.#channel.read(response, handlers);
      }
    } finally {
      serverRequests?.withdrawAll();
    }
  }

  async #resume(lastEventId: string, signal: AbortSignal): Promise<HttpResponse> {
    const headers = { ...this.#headers, "last-event-id": lastEventId };
    try {
      const cookies = this.#cookies;
      return await this.#channel.send(this.#sender, { method: "GET", headers, cookies, signal });
    } catch (cause) {
      // Never a RequestRejectedError: this call has begun, and must not be sent again.
      throw new BackendError(this.#channel.backend, "broke off its answer", { cause });
    }
  }
}
