import { type Clock, every } from "../base/clock.ts";
import { formatEvent } from "./sse.ts";

const BUFFER_BYTES = 64 * 1024;
const KEEP_ALIVE = ": keep-alive\n\n";
const encoder = new TextEncoder();

/** The body of a response that carries messages to a client as they come. */
export class EventStream {
  readonly body: ReadableStream<Uint8Array>;
  readonly #stopKeepAlive: () => void;
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  #room: PromiseWithResolvers<void> | undefined;

  constructor(
    { clock, keepAliveMs, onHangUp }: { clock: Clock; keepAliveMs: number; onHangUp: () => void },
  ) {
    this.body = new ReadableStream<Uint8Array>({
      start: (controller) => void (this.#controller = controller),
      pull: () => this.#wakeSenders(),
      cancel: () => {
        if (this.#controller === undefined) return;
        this.#stop();
        onHangUp();
      },
    }, new ByteLengthQueuingStrategy({ highWaterMark: BUFFER_BYTES }));
    // Some proxies hold the headers back until the body has begun.
    this.#write(KEEP_ALIVE);
    this.#stopKeepAlive = every(clock, keepAliveMs, () => {
      if (!this.isCongested) this.#write(KEEP_ALIVE);
    });
  }

  /** Whether the client is reading more slowly than messages are sent. */
  get isCongested(): boolean {
    return (this.#controller?.desiredSize ?? 1) <= 0;
  }

  /** Queues a message. While the stream is congested, gives a promise for when there is room. */
  send(json: string): Promise<void> | undefined {
    this.#write(formatEvent(json));
    return this.isCongested ? (this.#room ??= Promise.withResolvers()).promise : undefined;
  }

  close(): void {
    this.#controller?.close();
    this.#stop();
  }

  #write(text: string): void {
    this.#controller?.enqueue(encoder.encode(text));
  }

  #wakeSenders(): void {
    this.#room?.resolve();
    this.#room = undefined;
  }

  #stop(): void {
    this.#controller = undefined;
    this.#stopKeepAlive();
    this.#wakeSenders();
  }
}
