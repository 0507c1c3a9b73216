import type { Dispatcher } from "undici";
import type { ChunkReader } from "../../base/body.ts";
import { joined } from "../../base/chunks.ts";

const BUFFER_BYTES = 256 * 1024;
/** Past this many, chunks are joined, because `shift()` on a long array is slow. */
const MAX_SEPARATE_CHUNKS = 1024;

type HeaderValues = Record<string, string | string[] | undefined>;
type Chunk = Awaited<ReturnType<ChunkReader["read"]>>;

/** Receives one response from undici, and hands it on a chunk at a time, as a `Response` would. */
export class PooledResponse implements Dispatcher.DispatchHandler {
  status = 0;
  readonly #signal: AbortSignal;
  readonly #begun = Promise.withResolvers<this>();
  readonly #chunks: Uint8Array[] = [];
  readonly #onAbort = (): void => this.#abort(this.#signal.reason);
  #headers: HeaderValues = {};
  #controller: Dispatcher.DispatchController | undefined;
  #buffered = 0;
  #bytesToCome = Infinity;
  #isComplete = false;
  #failure: Error | undefined;
  #wakeReader: (() => void) | undefined;

  constructor(signal: AbortSignal) {
    this.#signal = signal;
    signal.addEventListener("abort", this.#onAbort);
  }

  /** Resolves once the status and headers are in. */
  get begun(): Promise<this> {
    return this.#begun.promise;
  }

  get headers(): Pick<Headers, "get" | "getSetCookie"> {
    return this;
  }

  get body(): { getReader(): ChunkReader } {
    return this;
  }

  get(name: string): string | null {
    const value = this.#headers[name];
    return Array.isArray(value) ? value.join(", ") : value ?? null;
  }

  getSetCookie(): string[] {
    const value = this.#headers["set-cookie"] ?? [];
    return typeof value === "string" ? [value] : value;
  }

  getReader(): ChunkReader {
    return this;
  }

  async read(): Promise<Chunk> {
    while (this.#chunks.length === 0) {
      if (this.#failure) throw this.#failure;
      if (this.#isComplete) return { done: true };
      await new Promise<void>((wake) => this.#wakeReader = wake);
    }
    const value = this.#chunks.length > MAX_SEPARATE_CHUNKS
      ? joined(this.#chunks.splice(0))
      : this.#chunks.shift() as Uint8Array;
    this.#buffered -= value.length;
    if (this.#buffered === 0 && !this.#isComplete) this.#controller?.resume();
    return { done: false, value };
  }

  cancel(): Promise<void> {
    this.#abort(new Error("The response is no longer wanted"));
    return Promise.resolve();
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.#controller = controller;
    // Aborted while it waited for a connection.
    if (this.#failure) controller.abort(this.#failure);
  }

  onResponseStart(_controller: unknown, status: number, headers: HeaderValues): void {
    if (status < 200) return;
    this.status = status;
    this.#headers = headers;
    this.#bytesToCome = Number(this.get("content-length") ?? Infinity);
    this.#begun.resolve(this);
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.#buffered += chunk.length;
    this.#bytesToCome -= chunk.length;
    // A slow reader slows the backend. If paused at the last byte, undici would treat a close as a
    // failure.
    if (this.#buffered > BUFFER_BYTES && this.#bytesToCome > 0) controller.pause();
    this.#wakeReader?.();
  }

  onResponseEnd(): void {
    this.#isComplete = true;
    this.#finish();
  }

  onResponseError(_controller: unknown, error: Error): void {
    this.#failure ??= error;
    this.#begun.reject(error);
    this.#finish();
  }

  #abort(reason: Error): void {
    if (this.#isComplete || this.#failure) return;
    this.#chunks.length = 0;
    this.onResponseError(undefined, reason);
    this.#controller?.abort(reason);
  }

  #finish(): void {
    this.#signal.removeEventListener("abort", this.#onAbort);
    this.#wakeReader?.();
  }
}
