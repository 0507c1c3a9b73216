import { type Clock, SECOND, waitAtMost } from "../base/clock.ts";
import type { JsonObject } from "../base/json.ts";
import { withSharedTimers } from "../base/shared_timers.ts";
import type { BackendConfig, Limits } from "../base/config/mod.ts";
import type { Outcome } from "../mcp/envelope.ts";
import { ERROR_CODES } from "../mcp/errors.ts";
import type { Exchange } from "../mcp/exchange.ts";
import type { Caller } from "./caller.ts";
import type {
  BackendClient,
  BackendRequest,
  NotificationListener,
  NotificationSubscription,
} from "./client.ts";
import { RequestRejectedError } from "./errors.ts";
import type { HeadersFor } from "./headers.ts";
import type { Transport } from "./transport/http.ts";
import { LegacyClient, type LegacyServices } from "./kinds/http/legacy_client.ts";
import { ModernClient } from "./kinds/http/modern_client.ts";
import { AccountNeededError, type PersonalAccounts } from "./credentials/personal_accounts.ts";
import { SseClient } from "./kinds/sse/sse_client.ts";
import { HttpChannel } from "./transport/http_channel.ts";

export interface BackendServices extends LegacyServices {
  readonly transport: Pick<Transport, "send">;
  readonly limits: Limits;
  readonly headersFor: HeadersFor;
  readonly accounts?: PersonalAccounts;
}

/** Errors that only a modern server sends. With any other, the backend is taken for a legacy one. */
const MODERN_ERRORS: readonly unknown[] = [
  ERROR_CODES.headerMismatch,
  ERROR_CODES.missingCapability,
];

/** One configured MCP server. Finds out which era it speaks, and again when that stops fitting. */
export class Backend {
  readonly name: string;
  readonly config: BackendConfig;
  /** What the names of its tools and prompts begin with. */
  readonly prefix: string;
  /** Present if each person uses an account of their own there. */
  readonly accounts: PersonalAccounts | undefined;
  readonly legacy: LegacyClient;
  /** Present if the backend is configured for the 2024-11-05 transport. */
  readonly sse: SseClient | undefined;
  readonly #modern: ModernClient;
  readonly #clock: Clock;
  readonly #probeMs: number;
  #connection: BackendClient | undefined;

  constructor(name: string, config: BackendConfig, services: BackendServices) {
    const { clock, transport, limits, headersFor, accounts } = services;
    const maxMessageBytes = limits.backendMessageBytes;
    const wire = new HttpChannel(name, {
      url: config.url,
      headersFor,
      accounts,
      transport,
      maxMessageBytes,
    });
    const callOptions = {
      backend: name,
      clock: withSharedTimers(clock),
      idleMs: limits.callIdleSeconds * SECOND,
    };
    this.name = name;
    this.config = config;
    this.accounts = accounts;
    this.prefix = config.prefix ?? `${name}_`;
    this.legacy = new LegacyClient(wire, callOptions, services);
    this.sse = config.type === "sse" ? new SseClient(wire, callOptions, services) : undefined;
    this.#modern = new ModernClient(wire, callOptions);
    this.#clock = clock;
    this.#probeMs = limits.listSeconds * SECOND / 2;
  }

  /** What the backend was last found to speak; `undefined` before the first contact. */
  get era(): "modern" | "legacy" | "sse" | undefined {
    if (this.sse) return "sse";
    return this.#connection && (this.#connection === this.#modern ? "modern" : "legacy");
  }

  /** Whether its answers may depend on what a session did before. */
  get keepsState(): boolean {
    return (this.sse ?? this.#connection)?.keepsState ?? true;
  }

  async describe(caller: Caller, signal: AbortSignal): Promise<JsonObject> {
    if (this.era === undefined) return (await this.#probe(caller, signal)).description;
    return await this.#speak(caller, signal, (connection) => connection.describe(caller, signal));
  }

  request(request: BackendRequest, caller: Caller, exchange: Exchange): Promise<Outcome> {
    return this.#speak(caller, exchange.signal, (via) => via.request(request, caller, exchange));
  }

  watch(caller: Caller, watcher: NotificationListener): Promise<NotificationSubscription> {
    return this.#speak(caller, watcher.signal, (connection) => connection.watch(caller, watcher));
  }

  async #speak<Result>(
    caller: Caller,
    signal: AbortSignal,
    work: (connection: BackendClient) => Promise<Result>,
  ): Promise<Result> {
    if (this.sse) return await work(this.sse);
    const assumed = this.#connection ?? (await this.#probe(caller, signal)).connection;
    try {
      return await work(assumed);
    } catch (error) {
      if (!(error instanceof RequestRejectedError)) throw error;
      const { connection } = await this.#probe(caller, signal);
      if (connection === assumed) throw error;
      return await work(connection);
    }
  }

  /** MCP 2026-07-28, Streamable HTTP, "Backward Compatibility". Only a success is remembered. */
  async #probe(
    caller: Caller,
    signal: AbortSignal,
  ): Promise<{ connection: BackendClient; description: JsonObject }> {
    const done = new AbortController();
    const modern = this.#modern.describe(caller, AbortSignal.any([signal, done.signal]));
    const adopt = (connection: BackendClient, description: JsonObject) => {
      this.#connection = connection;
      return { connection, description };
    };
    try {
      // A legacy server may meet an unknown request with anything, silence included.
      let failure: unknown;
      const early = await waitAtMost(this.#clock, this.#probeMs, modern).catch((error) => {
        failure = error;
        const code = error instanceof RequestRejectedError ? error.error?.code : undefined;
        if (signal.aborted || MODERN_ERRORS.includes(code)) throw error;
        if (error instanceof AccountNeededError) throw error;
      });
      if (early) return adopt(this.#modern, early);
      try {
        return adopt(this.legacy, await this.legacy.describe(caller, signal));
      } catch (error) {
        const mayBeSlowModern = failure === undefined && error instanceof RequestRejectedError;
        if (mayBeSlowModern) return adopt(this.#modern, await modern);
        throw error;
      }
    } finally {
      done.abort();
    }
  }
}
