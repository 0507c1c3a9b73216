import type { PrometheusMetrics } from "../../lib/audit/prometheus.ts";
import { alsoMeasuring, openTelemetry, type Telemetry } from "../../lib/audit/telemetry.ts";
import { ListChanges } from "../../lib/backends/catalog/changes.ts";
import type { BackendSessions } from "../../lib/backends/sessions/backend_sessions.ts";
import { BackendSessionStore } from "../../lib/backends/sessions/session_store.ts";
import { Batcher } from "../../lib/base/batcher.ts";
import type { Bus } from "../../lib/base/bus/bus.ts";
import { every, MINUTE, SECOND } from "../../lib/base/clock.ts";
import { UnavailableError } from "../../lib/base/errors.ts";
import { createNextTurn, type NextTurn } from "../../lib/base/event_loop_turns.ts";
import { Approvals } from "../../lib/governance/approvals/approvals.ts";
import { StepUps } from "../../lib/identity/oauth/step_ups.ts";
import { Sessions } from "../../lib/mcp/sessions/sessions.ts";
import { Exchanges } from "../../lib/pipeline/exchanges.ts";
import { ClientRequests } from "../../lib/pipeline/input/client_requests.ts";
import { HeldCalls } from "../../lib/pipeline/input/held_calls.ts";
import { RequestStates } from "../../lib/pipeline/input/request_state.ts";
import { OpenStreams } from "../../lib/pipeline/streams/open_streams.ts";
import { announceChange } from "../../lib/pipeline/streams/session_stream.ts";
import { Tasks } from "../../lib/pipeline/tasks/tasks.ts";
import { ACCESS_CHANGED, type Core } from "../core.ts";

/** The state of clients' sessions, calls in flight and open streams. */
export interface RelayState {
  readonly bus: Bus;
  readonly sessions: Sessions;
  readonly backendSessionStore: BackendSessionStore;
  readonly listChanges: ListChanges;
  readonly clientRequests: ClientRequests;
  readonly exchanges: Exchanges;
  readonly heldCalls: HeldCalls;
  readonly requestStates: RequestStates;
  readonly tasks: Tasks;
  readonly stepUps: StepUps;
  readonly approvals: Approvals;
  readonly streams: OpenStreams;
  readonly nextTurn: NextTurn;
  readonly telemetry: Telemetry;
  /** Present if `metrics` is configured. */
  readonly metrics?: PrometheusMetrics;
  /** Aborts when the instance closes, after its calls in flight have been cancelled. */
  readonly closing: AbortSignal;
  close(): Promise<void>;
}

/** `backendSessions` gives those of the configuration that is being served. */
export async function openRelayState(
  core: Core,
  backendSessions: () => BackendSessions | undefined,
): Promise<RelayState> {
  const { store, bus, keys, clock, log, background, audit, names } = core;
  const { origin, env, config } = core.settings;
  const { limits } = config;
  const waitMs = limits.inputSeconds * SECOND;
  const telemetry = await openTelemetry(env);
  const metrics = config.metrics &&
    new (await import("../../lib/audit/prometheus.ts")).PrometheusMetrics();
  const closing = new AbortController();
  const sessions = new Sessions(store, {
    clock,
    background,
    limits,
    onResumed: (session) => background.run("wake a session's stream", announceChange(session, bus)),
    onEvicted(key): void {
      const closed = backendSessions()?.closeAll(key);
      if (closed) background.run("close an evicted session's backend sessions", closed);
    },
  });
  const clientRequests = new ClientRequests(bus, { keys, clock, waitMs });
  const orphanMs = limits.callIdleSeconds * SECOND;
  const exchanges = new Exchanges({ bus, clock, clientRequests, orphanMs });
  const heldCalls = new HeldCalls({ bus, clock, log, background, waitMs });
  const tasks = new Tasks({
    store,
    bus,
    sessions,
    backendNamed: (name) => backendSessions()?.backendNamed(name),
    credits: core.credits,
    audit,
    clock,
    background,
    limits,
  });
  const streams = new OpenStreams(clock, limits.streams);
  bus.listenWithoutPolling(ACCESS_CHANGED, (id) => streams.recheck(id));

  // A sweep that falls due during another follows it, since that one began with an earlier time.
  const sweeps = new Batcher<void>(async () => {
    if (!closing.signal.aborted) await backendSessions()?.closeIdle();
  }, { maxItems: Infinity, maxBatches: 1 });
  const sweep = (): void => background.run("close idle backend sessions", sweeps.add());
  const sweepMs = Math.min(
    (core.isBilled ? 5 : 1) * MINUTE,
    limits.backendSessionIdleSeconds * SECOND / 2,
  );
  // Instances may live only seconds, so the first sweep does not wait for the interval.
  const stopSweeps = [clock.after(3 * SECOND, sweep), every(clock, sweepMs, sweep)];

  return {
    bus,
    sessions,
    backendSessionStore: new BackendSessionStore(store, {
      clock,
      sessions,
      checkTask: (due) => tasks.check(due),
    }),
    listChanges: new ListChanges(store, { bus, clock }),
    clientRequests,
    exchanges,
    heldCalls,
    requestStates: new RequestStates(store, { keys, clock, ttlMs: waitMs }),
    tasks,
    stepUps: new StepUps(store, clock),
    approvals: new Approvals(store, {
      clock,
      audit,
      origin,
      logins: Object.keys(config.login),
      lifetimeMs: limits.approvalSeconds * SECOND,
      maxOpen: limits.openApprovals,
      hasEnded: ({ backend, requestedAt }) => !names.hasStood(`backend ${backend}`, requestedAt),
    }),
    streams,
    nextTurn: createNextTurn(),
    telemetry: metrics ? alsoMeasuring(telemetry, (one) => metrics.add(one)) : telemetry,
    metrics,
    closing: closing.signal,
    async close(): Promise<void> {
      const reason = new UnavailableError("The gateway is shutting down");
      for (const stop of stopSweeps) stop();
      heldCalls.abortAll(reason);
      const ending = [streams.drain(), exchanges.abortAll(reason), tasks.close()];
      bus.close();
      closing.abort(reason);
      await Promise.all(ending);
    },
  };
}
