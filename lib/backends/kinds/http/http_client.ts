import { type Clock, SECOND, waitAtMost } from "../../../base/clock.ts";
import type { HttpBackendConfig } from "../../../base/config/mod.ts";
import type { JsonObject } from "../../../base/json.ts";
import type { Outcome } from "../../../mcp/envelope.ts";
import { ERROR_CODES } from "../../../mcp/errors.ts";
import type { Exchange } from "../../../mcp/exchange.ts";
import type { Caller } from "../../caller.ts";
import type {
  BackendRequest,
  NotificationListener,
  NotificationSubscription,
  ProtocolClient,
} from "../../client.ts";
import { AccountNeededError } from "../../credentials/personal_accounts.ts";
import { RequestRejectedError } from "../../errors.ts";
import type { HttpChannel } from "../../transport/http_channel.ts";
import type { BackendClient, EraProbe, KindServices, StoredSessions } from "../kind.ts";
import { LegacyClient } from "./legacy_client.ts";
import { LegacySupport } from "./legacy_support.ts";
import { ModernClient } from "./modern_client.ts";

/**
 * Errors that only a modern server sends. With any other, the backend is taken for a legacy one.
 */
const MODERN_ERRORS: readonly unknown[] = [
  ERROR_CODES.headerMismatch,
  ERROR_CODES.missingCapability,
];

/** With "modern", no legacy client has come yet. */
const FINDINGS = ["legacy", "modern", "modern only", "both"];

/**
 * Finds out which eras a Streamable HTTP backend speaks, and again when it rejects a request. One
 * that speaks both is used in the client's era, because it may offer a feature in only one.
 */
export class HttpClient implements BackendClient {
  readonly storedSessions: StoredSessions;
  readonly #legacy: LegacyClient;
  readonly #modern: ModernClient;
  readonly #clock: Clock;
  readonly #probeMs: number;
  readonly #legacySupport: LegacySupport;
  readonly #isPinned: boolean;
  /** The client of the newest era that the backend speaks. */
  #current: ProtocolClient | undefined;
  /** `assumed` while the era is another instance's finding, which no answer has confirmed here. */
  #source: "assumed" | "probed" | undefined;

  readonly eraProbe: EraProbe = {
    found: () => {
      if (this.#isPinned) return undefined;
      const { found, isCertain } = this.#legacySupport;
      if (this.era !== "modern" || found === undefined || !isCertain) return this.era;
      return found ? "both" : "modern only";
    },
    assume: (found) => {
      if (this.#isPinned || this.#source !== undefined || !FINDINGS.includes(found)) return;
      this.#current = found === "legacy" ? this.#legacy : this.#modern;
      if (found === "both" || found === "modern only") this.#legacySupport.found = found === "both";
      this.#source = "assumed";
    },
  };

  constructor(
    channel: HttpChannel,
    protocol: HttpBackendConfig["protocol"],
    services: KindServices,
  ) {
    this.storedSessions = this.#legacy = new LegacyClient(channel, services);
    this.#modern = new ModernClient(channel, services.callOptions);
    this.#clock = services.clock;
    this.#probeMs = services.limits.listSeconds * SECOND / 2;
    this.#legacySupport = new LegacySupport(this.#legacy, {
      clock: this.#clock,
      probeMs: this.#probeMs,
    });
    this.#isPinned = protocol === "legacy" || protocol === "modern";
    if (this.#isPinned) this.#current = protocol === "modern" ? this.#modern : this.#legacy;
  }

  get era(): BackendClient["era"] {
    return this.#current && (this.#current === this.#modern ? "modern" : "legacy");
  }

  get keepsState(): boolean {
    return this.#current === this.#modern
      ? this.#legacySupport.found === true
      : this.#legacy.keepsState;
  }

  eraFor(caller: Caller): BackendClient["era"] {
    return this.#mayPreferLegacy(caller) && this.#legacySupport.found !== false
      ? "legacy"
      : this.era;
  }

  async describe(caller: Caller, signal: AbortSignal): Promise<JsonObject> {
    if (this.era === undefined) {
      const { client, description } = await this.#probe(caller, signal);
      if (client === await this.#clientFor(caller, client, signal)) return description;
    }
    return await this.#inCurrentEra(caller, signal, (client) => client.describe(caller, signal));
  }

  request(request: BackendRequest, caller: Caller, exchange: Exchange): Promise<Outcome> {
    return this.#inCurrentEra(
      caller,
      exchange.signal,
      (client) => client.request(request, caller, exchange),
    );
  }

  watch(caller: Caller, listener: NotificationListener): Promise<NotificationSubscription> {
    return this.#inCurrentEra(caller, listener.signal, (client) => client.watch(caller, listener));
  }

  async #inCurrentEra<Result>(
    caller: Caller,
    signal: AbortSignal,
    work: (client: ProtocolClient) => Promise<Result>,
  ): Promise<Result> {
    const newest = this.#current ?? (await this.#probe(caller, signal)).client;
    if (this.#isPinned) return await work(newest);
    const assumed = await this.#clientFor(caller, newest, signal);
    try {
      const result = await work(assumed);
      if (this.#current === newest) this.#source = "probed";
      return result;
    } catch (error) {
      // A backend that has changed its era may fail in any way, so the next request probes.
      if (this.#source === "assumed") this.#current = undefined;
      if (!(error instanceof RequestRejectedError)) throw error;
      if (assumed === this.#legacy) this.#legacySupport.found = undefined;
      const client = await this.#clientFor(
        caller,
        (await this.#probe(caller, signal)).client,
        signal,
      );
      if (client === assumed) throw error;
      return await work(client);
    }
  }

  #mayPreferLegacy({ era }: Caller): boolean {
    return era === "legacy" && this.#current === this.#modern && !this.#isPinned;
  }

  async #clientFor(
    caller: Caller,
    newest: ProtocolClient,
    signal: AbortSignal,
  ): Promise<ProtocolClient> {
    if (!this.#mayPreferLegacy(caller)) return newest;
    const hasLegacy = this.#legacySupport.found ?? await this.#legacySupport.probe(caller, signal);
    return hasLegacy ? this.#legacy : this.#modern;
  }

  /** MCP 2026-07-28, Streamable HTTP, "Backward Compatibility". Only a success is remembered. */
  async #probe(
    caller: Caller,
    signal: AbortSignal,
  ): Promise<{ client: ProtocolClient; description: JsonObject }> {
    const done = new AbortController();
    const modern = this.#modern.describe(caller, AbortSignal.any([signal, done.signal]));
    const adopt = (client: ProtocolClient, description: JsonObject) => {
      this.#current = client;
      this.#source = "probed";
      return { client, description };
    };
    try {
      // A legacy server may answer an unknown request in any way, or not at all.
      let failure: unknown;
      const early = await waitAtMost(this.#clock, this.#probeMs, modern).catch((error) => {
        failure = error;
        const code = error instanceof RequestRejectedError ? error.error?.code : undefined;
        if (signal.aborted || MODERN_ERRORS.includes(code)) throw error;
        if (error instanceof AccountNeededError) throw error;
      });
      if (early) return adopt(this.#modern, early);
      try {
        return adopt(this.#legacy, await this.#legacy.describe(caller, signal));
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
