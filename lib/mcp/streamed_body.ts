import { type Clock, every } from "../base/clock.ts";

const BUFFER_BYTES = 64 * 1024;
const encoder = new TextEncoder();

export interface StreamedBodyOptions {
  readonly clock: Clock;
  readonly keepAliveMs: number;
  /** Text that means nothing in the body's media type. */
  readonly keepAlive: string;
  readonly onHangUp: () => void;
}

/** The body of a response that is written as things happen, and kept alive in between. */
export class StreamedBody {
  readonly bytes: ReadableStream<Uint8Array>;
  readonly #stopKeepAlive: () => void;
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  #room: PromiseWithResolvers<void> | undefined;

  constructor({ clock, keepAliveMs, keepAlive, onHangUp }: StreamedBodyOptions) {
    this.bytes = new ReadableStream<Uint8Array>({
      start: (controller) => void (this.#controller = controller),
      pull: () => this.#wakeSenders(),
      cancel: () => {
        if (this.#controller === undefined) return;
        this.#stop();
        onHangUp();
      },
    }, new ByteLengthQueuingStrategy({ highWaterMark: BUFFER_BYTES }));
    // Some proxies hold the headers back until the body has begun.
    this.#write(keepAlive);
    this.#stopKeepAlive = every(clock, keepAliveMs, () => {
      if (!this.#isCongested) this.#write(keepAlive);
    });
  }

  /** Whether the client is reading more slowly than messages are sent. */
  get #isCongested(): boolean {
    return (this.#controller?.desiredSize ?? 1) <= 0;
  }

  /** Queues text. While the body is congested, gives a promise for when there is room. */
  send(text: string | Uint8Array): Promise<void> | undefined {
    this.#write(text);
    return this.#isCongested ? (this.#room ??= Promise.withResolvers()).promise : undefined;
  }

  close(): void {
    this.#controller?.close();
    this.#stop();
  }

  #write(text: string | Uint8Array): void {
    if (text.length === 0) return;
    this.#controller?.enqueue(typeof text === "string" ? encoder.encode(text) : text);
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
