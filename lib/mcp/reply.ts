import type { Clock } from "../base/clock.ts";
import { invalidRequest } from "./errors.ts";
import { EventStream } from "./event_stream.ts";
import { EVENT_STREAM } from "./sse.ts";

/** A quicker answer is plain JSON with its own status. A slower one gets a stream and keep-alives. */
const STREAM_AFTER_MS = 500;

export interface ReplyOptions {
  readonly clock: Clock;
  readonly keepAliveMs: number;
}

interface AcceptedTypes {
  readonly json: boolean;
  /** A client that merely accepts anything is not sent a stream where JSON will do. */
  readonly stream: boolean;
  readonly anything: boolean;
}

function acceptedTypes(accept: string | null): AcceptedTypes {
  const ranges = (accept || "*/*").toLowerCase().split(",")
    .filter((range) => !/;\s*q=0(\.0*)?\s*$/.test(range))
    .map((range) => range.split(";", 1)[0].trim());
  return {
    json: ["application/json", "application/*", "*/*"].some((type) => ranges.includes(type)),
    stream: ranges.includes(EVENT_STREAM) || ranges.includes("text/*"),
    anything: ranges.includes("*/*"),
  };
}

/** The HTTP response to an MCP request: JSON if only the answer is sent, else an event stream. */
export class Reply {
  /** Resolves once the status and headers are known. */
  readonly response: Promise<Response>;
  /** May be added to until then. */
  readonly headers: Record<string, string> = {};
  readonly #respond: (response: Response) => void;
  readonly #request: Request;
  readonly #options: ReplyOptions;
  readonly #accepts: AcceptedTypes;
  readonly #hangUpListeners: (() => void)[] = [];
  #stream: EventStream | undefined;
  #cancelTimer: (() => void) | undefined;
  #ended = false;

  constructor(request: Request, options: ReplyOptions) {
    const { promise, resolve } = Promise.withResolvers<Response>();
    this.response = promise;
    this.#respond = resolve;
    this.#request = request;
    this.#options = options;
    this.#accepts = acceptedTypes(request.headers.get("accept"));
  }

  /** Whether anything but the final answer can reach the client. */
  get canStream(): boolean {
    return !this.#ended && (this.#accepts.stream || this.#stream !== undefined);
  }

  /** Whether a request that can only be answered with a stream may get one. */
  get toleratesStream(): boolean {
    return this.#accepts.stream || this.#accepts.anything;
  }

  /** @throws {RpcError} if the client accepts neither type of reply. */
  checkAcceptable(): void {
    if (this.#accepts.json || this.#accepts.stream) return;
    throw invalidRequest(`Accept must allow application/json or ${EVENT_STREAM}`, 406);
  }

  onHangUp(listener: () => void): void {
    if (this.#ended) listener();
    else this.#hangUpListeners.push(listener);
  }

  /** Says that nothing more will be refused, and that the answer may take long. */
  expectDelay(): void {
    if (this.#ended) return;
    this.#cancelTimer ??= this.#options.clock.after(STREAM_AFTER_MS, () => {
      if (this.canStream) return this.open();
      // The signal also aborts after a successful response, which `#ended` tells apart.
      const { signal } = this.#request;
      if (signal.aborted) this.#hangUp();
      else signal.addEventListener("abort", () => this.#hangUp());
    });
  }

  /** Begins the event stream. */
  open(): void {
    if (this.#stream !== undefined || this.#ended) return;
    this.#stream = new EventStream({ ...this.#options, onHangUp: () => this.#hangUp() });
    const headers = { ...this.headers, "content-type": EVENT_STREAM, "x-accel-buffering": "no" };
    this.#respond(new Response(this.#stream.body, { headers }));
  }

  /** Sends a message ahead of the answer. Await the result, so that a slow reader slows the source. */
  send(json: string): Promise<void> | undefined {
    if (!this.canStream) return undefined;
    this.open();
    return this.#stream?.send(json);
  }

  /** Ends the reply with one response, a batch of them, or (an empty batch) none. */
  finish(answer: string | readonly string[], status = 200): void {
    const messages = typeof answer === "string" ? [answer] : answer;
    if (status === 200 && this.#accepts.stream && (!this.#accepts.json || messages.length === 0)) {
      this.open();
    }
    this.#ended = true;
    this.#cancelTimer?.();
    if (this.#stream !== undefined) {
      for (const message of messages) this.#stream.send(message);
      this.#stream.close();
    } else if (messages.length === 0) {
      this.#respond(
        new Response(null, { status: status === 200 ? 202 : status, headers: this.headers }),
      );
    } else {
      this.headers["content-type"] = "application/json";
      const body = typeof answer === "string" ? answer : `[${answer.join(",")}]`;
      this.#respond(new Response(body, { status, headers: this.headers }));
    }
  }

  #hangUp(): void {
    if (this.#ended) return;
    this.#ended = true;
    for (const listener of this.#hangUpListeners) listener();
  }
}
