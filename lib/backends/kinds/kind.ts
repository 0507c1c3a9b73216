import type { Background } from "../../base/background.ts";
import type { Bus } from "../../base/bus/bus.ts";
import type { Clock } from "../../base/clock.ts";
import type { BackendConfig, Limits } from "../../base/config/mod.ts";
import type { NextTurn } from "../../base/event_loop_turns.ts";
import type { Log } from "../../base/log.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Store } from "../../base/store/mod.ts";
import type { Secrets } from "../../identity/secrets/secrets.ts";
import type { Invocation } from "../../mcp/envelope.ts";
import type { Sessions } from "../../mcp/sessions/sessions.ts";
import type { Caller } from "../caller.ts";
import type { ProtocolClient } from "../client.ts";
import type { CallOptions } from "../pending_call.ts";
import type { BackendSession, BackendSessionStore } from "../sessions/session_store.ts";
import type { HttpChannel } from "../transport/http_channel.ts";

/** What the `mod.ts` of each kind's folder exports. */
export interface BackendKind<Config extends BackendConfig = BackendConfig> {
  /** Contacts nothing: a backend is first reached when it is first used. */
  createClient(config: Config, services: KindServices): BackendClient;
}

/** What a kind may use to serve one backend. */
export interface KindServices {
  readonly store: Store;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly background: Background;
  /** Shared by all backends, so that their long computations do not add up to one stall. */
  readonly nextTurn: NextTurn;
  readonly log: Log;
  readonly limits: Limits;
  /** Uses the backend's `tls`, and adds neither a credential nor an identity. */
  readonly fetch: typeof fetch;
  readonly prefix: string;
  /** The names under which the backend's tools are offered, by their own names. */
  readonly offeredNames: (names: readonly string[]) => ReadonlyMap<string, string>;
  readonly secrets: Pick<Secrets, "resolveParts">;
  /** The clients' sessions. */
  readonly sessions: Sessions;
  readonly sessionStore: BackendSessionStore;
  readonly callOptions: CallOptions;
  /** Gives HTTP to a URL, with this backend's credential and identity headers. */
  readonly channelTo: (url: string) => HttpChannel;
  /** When it aborts, the client releases everything that it holds open for this backend. */
  readonly closing: AbortSignal;
}

/** The gateway's client for one backend, of any kind. */
export interface BackendClient extends ProtocolClient {
  /** The newest era that the backend was found to speak; `undefined` before the first contact. */
  readonly era: "modern" | "legacy" | "sse" | "openapi" | undefined;
  /** Present if the era that is spoken can depend on the caller. For a modern one it is `era`. */
  eraFor?(caller: Caller): BackendClient["era"];
  /** Whether the gateway is starting the backend itself, which may take a download. */
  readonly isStarting?: boolean;
  /** Present if the kind has to ask a backend which eras it speaks. */
  readonly eraProbe?: EraProbe;
  /** Present if the kind can sometimes give one tool, as it lists it, without listing them all. */
  readonly findTool?: (offeredAs: string) => Promise<JsonObject | undefined>;
  /** Present if the kind has sessions that are kept in KV, which any instance can use. */
  readonly storedSessions?: StoredSessions;
  /** Present if the kind has sessions that only this instance can use, such as open streams. */
  readonly localSessions?: LocalSessions;
}

/** Lets one instance's probe save another's. The text means something only to the kind. */
export interface EraProbe {
  /** What a probe found or `assume` was given; `undefined` if the next request has to probe. */
  found(): string | undefined;
  /** Takes what another instance found, unless this one knows already. It may be out of date. */
  assume(found: string): void;
}

export interface StoredSessions {
  /** Passes a client's notification into a backend session. */
  notify(session: BackendSession, notification: Invocation, caller: Caller): Promise<void>;
  /** Ends a backend session. The backend may refuse, or have ended it already. */
  close(session: BackendSession): Promise<void>;
}

export interface LocalSessions {
  /** Passes a client's notification on, if this instance has a backend session for that client. */
  notify(notification: Invocation, caller: Caller): Promise<void>;
  /** Ends the backend session that belongs to a client's session. */
  close(sessionKey: string): void;
  /** Ends the backend sessions whose client session has ended or gone idle. */
  closeIdle(): Promise<void>;
}
