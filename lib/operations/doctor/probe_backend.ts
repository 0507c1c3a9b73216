import { type Backend, openBackend } from "../../backends/backend.ts";
import type { BackendCredential } from "../../backends/credentials/credential.ts";
import { type Caller, callerOf } from "../../backends/caller.ts";
import { unlessAborted } from "../../backends/client.ts";
import { BackendError } from "../../backends/errors.ts";
import { createHeadersFor } from "../../backends/headers.ts";
import type { Transport } from "../../backends/transport/http.ts";
import { BackendSessionStore } from "../../backends/sessions/session_store.ts";
import { internalRequest } from "../../backends/internal_request.ts";
import { sessionOf } from "../../backends/sessions/session_requests.ts";
import { Background } from "../../base/background.ts";
import { type Clock, SECOND, waitAtMost } from "../../base/clock.ts";
import { createNextTurn } from "../../base/event_loop_turns.ts";
import type { JsonObject } from "../../base/json.ts";
import { Log } from "../../base/log.ts";
import { newTraceId } from "../../base/trace_id.ts";
import { Bus } from "../../base/bus/bus.ts";
import { fetchSection } from "../../backends/catalog/fetch_section.ts";
import { buildListing } from "../../backends/catalog/listing.ts";
import type { Principal } from "../../identity/principal.ts";
import { declared } from "../../mcp/capabilities.ts";
import { Sessions } from "../../mcp/sessions/sessions.ts";
import { memoryKv } from "../../base/store/memory_kv.ts";
import { Store } from "../../base/store/mod.ts";
import { probeCredential } from "./probe_credential.ts";
import type { ProbeServices, ProbeTarget } from "./probe_target.ts";

/** More than the gateway waits, so that a slow backend can be told from a dead one. */
const EXTRA_WAIT_MS = 5 * SECOND;
const CLOSE_WAIT_MS = 2 * SECOND;

export const COMMAND_LINE: Principal = {
  id: "command-line",
  identity: { provider: "command.line", subject: "command-line", groups: [] },
  client: "cli",
  scopes: ["mcp:read"],
};

/** What a backend showed of its tools. */
export interface BackendProbe {
  readonly era: NonNullable<Backend["era"]>;
  /** From the first request to the list's last page. */
  readonly ms: number;
  /** The usable ones, under the backend's own names. */
  readonly tools: readonly JsonObject[];
  /** For each malformed one, why it is left out. */
  readonly dropped: readonly string[];
}

export interface FailedProbe {
  readonly error: unknown;
  /** The backend's last `WWW-Authenticate`. */
  readonly challenge?: string;
}

/**
 * Lists a backend's tools with the gateway's own client. Sessions are kept in a database in memory,
 * and ended afterwards; the catalog and its pins are not involved.
 */
export async function probeBackend(
  target: ProbeTarget,
  core: ProbeServices,
  principal: Principal = COMMAND_LINE,
): Promise<BackendProbe | FailedProbe> {
  const { name, config, network } = target;
  const { clock, keys, settings: { origin, config: { limits } } } = core;
  const store = new Store(memoryKv(), { keys, clock });
  const caller = probingCaller(origin, principal, newTraceId(clock.now()));
  let credential: BackendCredential;
  try {
    credential = await probeCredential(target, store, caller, core);
  } catch (error) {
    return { error };
  }
  const log = new Log(clock, () => {});
  const background = new Background(log);
  const sessions = new Sessions(store, { clock, background, limits });
  const sessionStore = new BackendSessionStore(store, { clock, sessions });
  const bus = new Bus(store, { clock, background });
  const closing = new AbortController();
  let challenge: string | undefined;
  const services = { store, bus, clock, background, sessions, sessionStore, limits };
  const backend = await openBackend(name, { ...config, prefix: "", tools: {} }, {
    ...services,
    nextTurn: createNextTurn(),
    log,
    secrets: core.secrets,
    closing: closing.signal,
    credential,
    headersFor: createHeadersFor(config, core),
    transport: {
      fetch: network.fetch,
      async send(url, request): ReturnType<Transport["send"]> {
        const response = await network.send(url, request);
        challenge = response.headers.get("www-authenticate") ?? challenge;
        return response;
      },
    },
  });

  const startSeconds = config.type === "stdio" ? limits.processStartSeconds : 0;
  const waitMs = (startSeconds + limits.listSeconds) * SECOND + EXTRA_WAIT_MS;
  const timeout = new AbortController();
  const cancel = clock.after(waitMs, () => {
    timeout.abort(new BackendError(name, `gave no list within ${waitMs / SECOND} seconds`));
  });
  try {
    const options = { caller, signal: timeout.signal, limits };
    const began = performance.now();
    const { capabilities } = await unlessAborted(
      options.signal,
      backend.describe(caller, options.signal),
    );
    const { entries } = declared(capabilities as JsonObject, "tools") === undefined
      ? { entries: [] }
      : await unlessAborted(options.signal, fetchSection(backend, "tools", options));
    const ms = Math.round(performance.now() - began);
    return { era: backend.era!, ms, ...splitTools(entries, backend, clock) };
  } catch (error) {
    return { error, challenge };
  } finally {
    cancel();
    const { key } = await sessionOf(caller, sessions);
    for (const backendSession of await sessionStore.of(key)) {
      const closed = backend.storedSessions?.close(backendSession);
      if (closed) background.run("close a backend session", closed);
    }
    await waitAtMost(clock, CLOSE_WAIT_MS, background.idle());
    closing.abort();
    bus.close();
    await waitAtMost(clock, CLOSE_WAIT_MS, background.idle());
  }
}

/** The backend was opened with no `tools`, so the listing has every usable tool as undeclared. */
function splitTools(
  entries: readonly unknown[],
  backend: Backend,
  clock: Clock,
): Pick<BackendProbe, "tools" | "dropped"> {
  const dropped: string[] = [];
  const log = new Log(clock, (line) => {
    const { message } = JSON.parse(line);
    const reason = /^Backend "[\w-]+": (?!tool |the names )(.*)$/s.exec(message)?.[1];
    if (reason) dropped.push(reason);
  });
  return { tools: buildListing(entries, { backend, section: "tools", log }).undeclared, dropped };
}

export function probingCaller(origin: string, principal: Principal, traceId: string): Caller {
  const internal = internalRequest(origin, {
    principal,
    tenant: { id: principal.id, tier: { name: "local" }, suspended: false },
    traceId,
  });
  return callerOf(internal, { era: "modern", capabilities: {} });
}
