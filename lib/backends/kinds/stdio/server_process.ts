import { SECOND, within } from "../../../base/clock.ts";
import type { JsonObject } from "../../../base/json.ts";
import { type Invocation, type Outcome, writeInvocation } from "../../../mcp/envelope.ts";
import { type Exchange, silentExchange } from "../../../mcp/exchange.ts";
import type { Caller } from "../../caller.ts";
import { type BackendRequest, capabilitiesIn, type NotificationListener } from "../../client.ts";
import { BackendError } from "../../errors.ts";
import { PendingCall } from "../../pending_call.ts";
import { cancellationOf, INITIALIZED, SET_DEBUG_LOG_LEVEL } from "../../sessions/handshake.ts";
import { ServerRequests } from "../../sessions/server_requests.ts";
import { wantsLogs } from "../../sessions/session_requests.ts";
import type { KindServices } from "../kind.ts";
import { capabilitiesForProcess } from "./capabilities.ts";
import { ProcessError } from "./errors.ts";
import { type HandshakeResult, modernMeta, negotiate } from "./handshake.ts";
import { MessageRouter } from "./message_router.ts";
import type { OutputLog } from "./output_log.ts";
import type { ResolvedProgram } from "./program.ts";
import { StdioChannel } from "./stdio_channel.ts";

/** For each of the two steps before SIGKILL. Both fit in the time that the gateway has to close. */
const GRACE_MS = 0.3 * SECOND;

export interface ProcessOptions
  extends Pick<KindServices, "callOptions" | "background" | "limits"> {
  readonly outputLog: OutputLog;
  readonly isShared: boolean;
  /** What a legacy server is told at its handshake, once for all its callers. */
  readonly capabilities: JsonObject;
  /** Whether to begin with `server/discover`. */
  readonly probes: boolean;
  listeners(): readonly NotificationListener[];
}

/** One running MCP server, of either era. */
export class ServerProcess {
  readonly handshake: Promise<HandshakeResult>;
  /** Resolves when it and its descendants are gone: with an error, unless it was told to stop. */
  readonly ended: Promise<ProcessError | undefined>;
  readonly #options: ProcessOptions;
  readonly #channel: StdioChannel;
  readonly #router: MessageRouter;
  readonly #serverRequests: ServerRequests;
  readonly #stop = Promise.withResolvers<"stopped">();
  #isRunning = true;
  #isLogging = false;

  /** Starts it. @throws {ProcessError} */
  constructor(program: ResolvedProgram, options: ProcessOptions) {
    const { callOptions: { backend, clock }, limits, background, isShared, listeners } = options;
    this.#options = options;
    this.#serverRequests = new ServerRequests(async (json, confirm) => {
      await confirm?.();
      this.#channel.send(json);
    }, background);
    const serverRequests = this.#serverRequests;
    this.#router = new MessageRouter({ clock, serverRequests, isShared, listeners });
    this.#channel = new StdioChannel(program, {
      backend,
      maxMessageBytes: limits.backendMessageBytes,
      outputLog: options.outputLog,
      onMessage: (message) => this.#router.route(message),
      onOversized: (ends) => this.#failOversized(ends),
    });
    this.ended = this.#runToEnd();
    this.handshake = this.#performHandshake();
    this.handshake.catch(() => this.stop());
  }

  get isRunning(): boolean {
    return this.#isRunning;
  }

  stop(): void {
    this.#isRunning = false;
    this.#stop.resolve("stopped");
  }

  /** Sends a client's request, during which the server may log or ask for input. */
  async call(request: Invocation, caller: Caller, exchange: Exchange): Promise<Outcome> {
    const { era, description } = await this.handshake;
    const needsLevel = era === "legacy" && !this.#isLogging && !this.#options.isShared;
    if (needsLevel && wantsLogs(caller, description.capabilities as JsonObject)) {
      await this.request(SET_DEBUG_LOG_LEVEL, caller, silentExchange(exchange.signal));
      this.#isLogging = true;
    }
    return await this.request(request, caller, exchange, { isCall: true });
  }

  /** Unless `isCall`, the request gets only the messages that carry its id or its progress token. */
  async request(
    request: BackendRequest,
    { capabilities, logLevel }: Pick<Caller, "capabilities" | "logLevel">,
    exchange: Exchange,
    { isCall = false, idleMs = this.#options.callOptions.idleMs } = {},
  ): Promise<Outcome> {
    const { era } = await this.handshake;
    const meta = era === "modern"
      ? modernMeta(capabilitiesIn(request, capabilitiesForProcess(capabilities)), logLevel)
      : undefined;
    // Last, because the start may have taken long.
    await exchange.confirm?.();
    return await this.#send(request, exchange, { meta, isCall, idleMs });
  }

  async #send(
    request: Invocation,
    exchange: Exchange,
    { meta, isCall, idleMs }: { meta?: JsonObject; isCall?: boolean; idleMs: number },
  ): Promise<Outcome> {
    if (!this.#isRunning) throw await this.ended ?? this.#stoppedError();
    const call = new PendingCall(exchange, { ...this.#options.callOptions, idleMs });
    this.#router.requests.set(call.id, call);
    if (isCall) this.#router.calls.add(call);
    try {
      this.#channel.send(call.write(request, meta));
    } catch (error) {
      call.fail(error);
    }
    try {
      return await call.outcome;
    } finally {
      this.#router.requests.delete(call.id);
      this.#router.calls.delete(call);
      if (call.wasAbandoned && this.#isRunning) this.#notify(cancellationOf(call.id));
    }
  }

  #notify(notification: Invocation): void {
    const sending = Promise.try(() => this.#channel.send(writeInvocation(notification)));
    this.#options.background.run("pass a notification to a backend", sending);
  }

  async #performHandshake(): Promise<HandshakeResult> {
    const { callOptions: { backend, clock }, limits, capabilities, probes } = this.#options;
    const ms = limits.processStartSeconds * SECOND;
    const negotiating = negotiate({
      backend,
      clock,
      capabilities,
      probeMs: probes ? Math.min(limits.listSeconds * SECOND, ms) / 2 : 0,
      send: (request, meta) => this.#send(request, silentExchange(), { meta, idleMs: 2 * ms }),
    });
    const timeout = (): Error => {
      const wait = `No answer in ${limits.processStartSeconds} s (limits.processStartSeconds)`;
      return new ProcessError(backend, "handshake", `${wait}. ${this.#channel.lastOutput}`);
    };
    const handshake = await within(negotiating, { clock, ms, timeout });
    if (handshake.era === "legacy") this.#notify(INITIALIZED);
    return handshake;
  }

  async #runToEnd(): Promise<ProcessError | undefined> {
    const wasStopped = await Promise.race([this.#stop.promise, this.#channel.broken]) === "stopped";
    this.#isRunning = false;
    this.#serverRequests.withdrawAll();
    const { code, signal } = await this.#channel.close(GRACE_MS);
    const exit = signal ? `Ended by ${signal}` : `Exit code ${code}`;
    const { backend } = this.#options.callOptions;
    const crash = wasStopped
      ? undefined
      : new ProcessError(backend, "exit", `${exit}. ${this.#channel.lastOutput}`);
    for (const call of this.#router.requests.values()) call.fail(crash ?? this.#stoppedError());
    return crash;
  }

  #stoppedError(): BackendError {
    return new BackendError(this.#options.callOptions.backend, "was stopped");
  }

  #failOversized(ends: string): void {
    const { callOptions: { backend }, limits: { backendMessageBytes } } = this.#options;
    const problem =
      `sent a message larger than ${backendMessageBytes} bytes (limits.backendMessageBytes)`;
    for (const call of this.#router.requests.values()) {
      if (ends.includes(call.id)) call.fail(new BackendError(backend, problem));
    }
  }
}
