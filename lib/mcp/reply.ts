import type { Chunks } from "../base/chunks.ts";
import type { Clock } from "../base/clock.ts";
import { invalidRequest } from "./errors.ts";
import { StreamedBody } from "./streamed_body.ts";
import { EVENT_FRAME, EVENT_STREAM, formatEvent } from "./sse.ts";

/** A quicker answer is plain JSON with its own status. A slower one begins early, and is kept alive. */
const BEGIN_AFTER_MS = 500;

const JSON_TYPE = "application/json";
/** JSON may begin with any amount of white space. */
const KEEP_ALIVES = { [EVENT_STREAM]: ": keep-alive\n\n", [JSON_TYPE]: "\n" } as const;
type ReplyType = keyof typeof KEEP_ALIVES;

export interface ReplyOptions {
  readonly clock: Clock;
  readonly keepAliveMs: number;
  /** Where the platform stops a silent instance: how long a request may go without a byte. */
  readonly maxSilenceMs?: number;
}

interface AcceptedTypes {
  readonly json: boolean;
  /** A client that merely accepts anything is not sent a stream where JSON will do. */
  readonly stream: boolean;
  readonly anything: boolean;
}

/** What the specification tells clients to send, and so what nearly all do. */
const USUAL_ACCEPT = `${JSON_TYPE}, ${EVENT_STREAM}`;
const BOTH_TYPES: AcceptedTypes = { json: true, stream: true, anything: false };

function acceptedTypes(accept: string | null): AcceptedTypes {
  if (accept === USUAL_ACCEPT) return BOTH_TYPES;
  const ranges = (accept || "*/*").toLowerCase().split(",")
    .filter((range) => !/;\s*q=0(\.0*)?\s*$/.test(range))
    .map((range) => range.split(";", 1)[0].trim());
  return {
    json: [JSON_TYPE, "application/*", "*/*"].some((type) => ranges.includes(type)),
    stream: ranges.includes(EVENT_STREAM) || ranges.includes("text/*"),
    anything: ranges.includes("*/*"),
  };
}

function asJson(answer: string | readonly string[]): string {
  return typeof answer === "string" ? answer : `[${answer.join(",")}]`;
}

/** The HTTP response to an MCP request: JSON if only the answer is sent, else an event stream. */
export class Reply {
  /** Resolves once the status and headers are known. */
  readonly response: Promise<Response>;
  /** Headers can be added until `response` resolves. */
  readonly headers: Record<string, string>;
  readonly #respond: (response: Response) => void;
  readonly #options: ReplyOptions;
  readonly #accepts: AcceptedTypes;
  readonly #receivedAt: number;
  readonly #hangUpListeners: (() => void)[] = [];
  #begun: { readonly type: ReplyType; readonly body: StreamedBody } | undefined;
  #cancelTimer: (() => void) | undefined;
  #cancelDeadline: (() => void) | undefined;
  #ended = false;

  constructor(request: Request, options: ReplyOptions, headers: Record<string, string> = {}) {
    this.headers = headers;
    const { promise, resolve } = Promise.withResolvers<Response>();
    this.response = promise;
    this.#respond = resolve;
    this.#options = options;
    this.#receivedAt = options.clock.now();
    this.#accepts = acceptedTypes(request.headers.get("accept"));
    // Once a reply has begun, its body reports a hang-up. Some runtimes abort this on success too.
    request.signal.addEventListener("abort", () => this.#begun ?? this.#hangUp());
  }

  /** Whether anything but the final answer can reach the client. */
  get canStream(): boolean {
    return !this.#ended && (this.#accepts.stream || this.#begun?.type === EVENT_STREAM);
  }

  /** Whether a request that can only be answered with a stream may get one. */
  get toleratesStream(): boolean {
    return this.#accepts.stream || this.#accepts.anything;
  }

  /** @throws {RpcError} if the client accepts neither type of reply. */
  checkAcceptable(): void {
    if (this.#accepts.json || this.#accepts.stream) return;
    throw invalidRequest(`Accept must allow ${JSON_TYPE} or ${EVENT_STREAM}`, 406);
  }

  onHangUp(listener: () => void): void {
    if (this.#ended) listener();
    else this.#hangUpListeners.push(listener);
  }

  /** Says that nothing more will be refused, and that the answer may take long. */
  expectDelay(): void {
    if (this.#ended) return;
    // Even JSON begins early: until a response has begun, Deno may not notice a hang-up.
    const type = this.#accepts.stream ? EVENT_STREAM : JSON_TYPE;
    this.#cancelTimer ??= this.#options.clock.after(BEGIN_AFTER_MS, () => this.#begin(type));
  }

  /**
   * Begins the reply once `maxSilenceMs` has passed, so that the platform does not stop the
   * instance. If the request is refused after that, the refusal loses its HTTP status and headers.
   */
  beginInTime({ needsStream = false } = {}): void {
    const { clock, maxSilenceMs } = this.#options;
    if (maxSilenceMs === undefined || this.#ended) return;
    const type = this.#accepts.stream || needsStream ? EVENT_STREAM : JSON_TYPE;
    const leftMs = Math.max(0, this.#receivedAt + maxSilenceMs - clock.now());
    this.#cancelDeadline ??= clock.after(leftMs, () => this.#begin(type));
  }

  /** Begins the event stream. */
  open(): void {
    this.#begin(EVENT_STREAM);
  }

  /** Sends a message ahead of the answer. Await the result, so that a slow reader slows the source. */
  send(json: string): Promise<void> | undefined {
    if (!this.canStream) return undefined;
    this.open();
    return this.#begun?.body.send(formatEvent(json));
  }

  /** Tells the client of an open event stream how long to wait before it connects again. */
  adviseRetry(ms: number): void {
    if (!this.#ended && this.#begun?.type === EVENT_STREAM) {
      this.#begun.body.send(`retry: ${ms}\n\n`);
    }
  }

  /** Ends the reply with one response, a batch of them, or (an empty batch) none. */
  finish(answer: string | readonly string[], status = 200): void {
    const messages = typeof answer === "string" ? [answer] : answer;
    if (status === 200 && this.#accepts.stream && (!this.#accepts.json || messages.length === 0)) {
      this.open();
    }
    this.#ended = true;
    this.#cancelTimer?.();
    this.#cancelDeadline?.();
    if (this.#begun !== undefined) {
      const { type, body } = this.#begun;
      body.send(type === EVENT_STREAM ? messages.map(formatEvent).join("") : asJson(answer));
      body.close();
    } else if (messages.length === 0) {
      this.#respond(
        new Response(null, { status: status === 200 ? 202 : status, headers: this.headers }),
      );
    } else {
      this.headers["content-type"] = JSON_TYPE;
      this.#respond(new Response(asJson(answer), { status, headers: this.headers }));
    }
  }

  /** Ends the reply with one large response and the status 200, without joining its pieces. */
  finishInPieces(json: Chunks): void {
    this.#begin(this.#accepts.json ? JSON_TYPE : EVENT_STREAM);
    this.#ended = true;
    this.#cancelTimer?.();
    this.#cancelDeadline?.();
    if (this.#begun === undefined) return this.#respond(new Response(null, { status: 202 }));
    const { type, body } = this.#begun;
    const pieces = type === JSON_TYPE ? json : [EVENT_FRAME.before, ...json, EVENT_FRAME.after];
    for (const piece of pieces) body.send(piece);
    body.close();
  }

  #begin(type: ReplyType): void {
    if (this.#begun !== undefined || this.#ended) return;
    const onHangUp = (): void => this.#hangUp();
    const body = new StreamedBody({ ...this.#options, keepAlive: KEEP_ALIVES[type], onHangUp });
    this.#begun = { type, body };
    const headers = { ...this.headers, "content-type": type, "x-accel-buffering": "no" };
    this.#respond(new Response(body.bytes, { headers }));
  }

  #hangUp(): void {
    if (this.#ended) return;
    this.#ended = true;
    for (const listener of this.#hangUpListeners) listener();
  }
}

/** As much of a reply as a request needs while it is in flight. */
export type OpenReply = Pick<Reply, "canStream" | "send" | "expectDelay" | "onHangUp">;
