import { Buffer } from "node:buffer";
import { parseJson } from "../../../base/json.ts";
import { parseAroundLargeValues } from "../../../base/large_json.ts";
import { type Message, readMessage } from "../../../mcp/envelope.ts";
import { BackendError } from "../../errors.ts";
import { type Line, readLines } from "./lines.ts";
import { type OutputLog, redactLine } from "./output_log.ts";
import { ProcessGroup } from "./process_group.ts";
import type { ResolvedProgram } from "./program.ts";

const MAX_DEPTH = 1000;
const MAX_STDERR_LINE_BYTES = 16 * 1024;
const MAX_UNREAD_BYTES = 64 * 1024 * 1024;
const LAST_LINES = 3;

export interface ChannelOptions {
  readonly backend: string;
  readonly maxMessageBytes: number;
  readonly outputLog: OutputLog;
  onMessage(message: Message): void | Promise<void>;
  /** Gets the two ends of a message that is too large. One of them has its id. */
  onOversized(ends: string): void;
}

function textOf({ chunks }: Line): string {
  return Buffer.concat(chunks).toString();
}

/** Gives `undefined` for stray text. A message may follow some that was printed with no newline. */
function messagesIn(line: Line): Message[] | undefined {
  try {
    const value = parseAroundLargeValues(line.chunks, MAX_DEPTH) ??
      parseJson(textOf(line).replace(/^[^{]*?(?=\[?\{)/, ""), MAX_DEPTH);
    return [value].flat().map((one) => readMessage(one, line.bytes));
  } catch {
    return undefined;
  }
}

/** JSON-RPC with one process, a message to a line. */
export class StdioChannel {
  /** Resolves when the process has exited or closed its output, so that no answer can come. */
  readonly broken: Promise<unknown>;
  readonly #group: ProcessGroup;
  readonly #options: ChannelOptions;
  readonly #secrets: readonly string[];
  readonly #outputEnded: Promise<unknown>;
  readonly #stopReading = Promise.withResolvers<void>();
  readonly #lastLines: string[] = [];
  #lastErrorLine: string | undefined;
  #unreadBytes = 0;

  /** Starts the process. @throws {ProcessError} */
  constructor(program: ResolvedProgram, options: ChannelOptions) {
    this.#group = new ProcessGroup(options.backend, program);
    this.#options = options;
    this.#secrets = program.secrets;
    const { stdout, stderr, status } = this.#group.child;
    const stop = this.#stopReading.promise;
    const reads = [
      readLines(stdout, { maxBytes: options.maxMessageBytes, stop }, (line) => this.#receive(line)),
      readLines(
        stderr,
        { maxBytes: MAX_STDERR_LINE_BYTES, stop },
        (line) => this.#logLine(line, "stderr"),
      ),
    ];
    this.#outputEnded = Promise.allSettled(reads);
    this.broken = Promise.race([status, reads[0].catch(() => {})]);
  }

  /** What it last printed, redacted. A stack trace ends far from its cause, so that line is added. */
  get lastOutput(): string {
    const lines = new Set([this.#lastErrorLine ?? [], this.#lastLines].flat());
    return lines.size === 0 ? "It printed nothing" : `It printed: ${[...lines].join(" | ")}`;
  }

  /** A failure to write is not reported: the process is ending, and its exit says why. */
  send(json: string): void {
    if (this.#unreadBytes > MAX_UNREAD_BYTES) {
      throw new BackendError(this.#options.backend, "is not reading its input");
    }
    const bytes = Buffer.from(`${json}\n`);
    this.#unreadBytes += bytes.length;
    const done = (): number => this.#unreadBytes -= bytes.length;
    this.#group.write(bytes).then(done, done);
  }

  /** Ends the process and its descendants, and gives its exit status. */
  async close(graceMs: number): Promise<Deno.CommandStatus> {
    await this.#group.end(graceMs, this.#outputEnded);
    this.#stopReading.resolve();
    return await this.#group.child.status;
  }

  async #receive(line: Line): Promise<void> {
    const { maxMessageBytes, onMessage, onOversized } = this.#options;
    if (line.bytes > maxMessageBytes) return onOversized(textOf(line));
    const messages = messagesIn(line);
    if (messages === undefined) return this.#logLine(line, "stdout");
    for (const message of messages) await onMessage(message);
  }

  #logLine(line: Line, stream: "stdout" | "stderr"): void {
    const whole = textOf(line);
    // A broken message may hold somebody's result.
    const isMessage = stream === "stdout" && /"(jsonrpc|result)"/.test(whole);
    const text = isMessage ? "(a malformed message)" : redactLine(whole, this.#secrets);
    if (text === "") return;
    this.#options.outputLog.write(text, { stream, pid: this.#group.child.pid });
    if (/^\w*error\b/i.test(text)) this.#lastErrorLine = text;
    if (this.#lastLines.push(text) > LAST_LINES) this.#lastLines.shift();
  }
}
