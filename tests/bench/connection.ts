import { Buffer } from "node:buffer";

const MAX_REPLY_BYTES = 64 * 1024 * 1024;
const LENGTH = /\r\ncontent-length: *(\d+)/i;
const CHUNKED = /\r\ntransfer-encoding: *chunked/i;

export interface Reply {
  readonly status: number;
  readonly head: string;
  /** Good until the connection's next request. */
  readonly body: Buffer;
}

/** HTTP/1.1 on one kept-alive socket, at a small part of what `fetch` costs. */
export class Connection implements Disposable {
  readonly #socket: Deno.TcpConn;
  #buffer = Buffer.allocUnsafe(16 * 1024);
  #filled = 0;
  #isClosed = false;

  private constructor(socket: Deno.TcpConn) {
    this.#socket = socket;
    socket.setNoDelay(true);
  }

  static async open(port: number): Promise<Connection> {
    return new Connection(await Deno.connect({ hostname: "127.0.0.1", port }));
  }

  async send(request: string): Promise<void> {
    const bytes = Buffer.from(request);
    let sent = await this.#socket.write(bytes);
    while (sent < bytes.length) sent += await this.#socket.write(bytes.subarray(sent));
  }

  /** Whatever comes next, framing and all. For replies that do not end. */
  async readSome(): Promise<Buffer> {
    this.#filled = 0;
    await this.#fill();
    return this.#buffer.subarray(0, this.#filled);
  }

  async exchange(request: string): Promise<Reply> {
    this.#filled = 0;
    await this.send(request);
    let headEnd: number;
    do await this.#fill(); while ((headEnd = this.#find("\r\n\r\n", 0)) < 0);
    const head = this.#buffer.toString("latin1", 0, headEnd);
    const start = headEnd + 4;
    const end = CHUNKED.test(head)
      ? await this.#joinChunks(start)
      : start + Number(LENGTH.exec(head)?.[1] ?? 0);
    while (this.#filled < end) await this.#fill();
    return { status: Number(head.slice(9, 12)), head, body: this.#buffer.subarray(start, end) };
  }

  [Symbol.dispose](): void {
    if (!this.#isClosed) this.#socket.close();
    this.#isClosed = true;
  }

  /** Moves the chunks together where they lie, and gives the end of the body. */
  async #joinChunks(start: number): Promise<number> {
    for (let end = start, next = start;;) {
      let lineEnd: number;
      while ((lineEnd = this.#find("\r\n", next)) < 0) await this.#fill();
      const size = parseInt(this.#buffer.toString("latin1", next, lineEnd), 16);
      if (Number.isNaN(size)) throw new Error("A chunk has no size");
      next = lineEnd + size + 4;
      while (this.#filled < next) await this.#fill();
      if (size === 0) return end;
      this.#buffer.copyWithin(end, lineEnd + 2, next - 2);
      end += size;
    }
  }

  #find(text: string, from: number): number {
    return this.#buffer.subarray(0, this.#filled).indexOf(text, from, "latin1");
  }

  async #fill(): Promise<void> {
    if (this.#filled === this.#buffer.length) {
      if (this.#filled >= MAX_REPLY_BYTES) throw new Error("The reply is too large");
      this.#buffer = Buffer.concat([this.#buffer], this.#filled * 2);
    }
    const count = await this.#socket.read(this.#buffer.subarray(this.#filled));
    if (count === null) throw new Error("The server closed the connection");
    this.#filled += count;
  }
}
