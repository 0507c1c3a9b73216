import type { Approvals } from "../lib/governance/approvals/approvals.ts";
import type { Authenticate } from "../lib/identity/authentication/mod.ts";
import type { Backend } from "../lib/backends/backend.ts";
import { every, MINUTE, SECOND } from "../lib/base/clock.ts";
import { UnavailableError } from "../lib/base/errors.ts";
import { SingleFlight } from "../lib/base/single_flight.ts";
import type { ConnectedAccounts } from "../lib/backends/credentials/personal/connected_accounts.ts";
import { ClientRequests } from "../lib/pipeline/input/client_requests.ts";
import { Dispatcher } from "../lib/pipeline/dispatcher.ts";
import { Exchanges } from "../lib/pipeline/exchanges.ts";
import { Forwarder } from "../lib/pipeline/forwarder.ts";
import { HeldCalls } from "../lib/pipeline/input/held_calls.ts";
import { Methods } from "../lib/pipeline/methods.ts";
import { OpenStreams } from "../lib/pipeline/streams/open_streams.ts";
import { PrincipalLimits } from "../lib/pipeline/principal_limits.ts";
import { RequestStates } from "../lib/pipeline/input/request_state.ts";
import { Subscriptions } from "../lib/pipeline/streams/subscriptions.ts";
import { StepUps } from "../lib/identity/oauth/step_ups.ts";
import { ruleWarnings } from "../lib/governance/policy/rule_warnings.ts";
import type { Core } from "./core.ts";
import { openTelemetry } from "../lib/audit/telemetry.ts";
import { jsonBodyReader } from "../routes/json_body.ts";
import type { McpServices } from "../routes/mcp/mod.ts";
import { openApprovals } from "./approvals.ts";
import { wireBackends } from "./backends.ts";

/** The way from clients to backends, and the means to shut it down. */
export interface Relay {
  readonly services: McpServices;
  readonly backends: readonly Backend[];
  readonly accounts: ReadonlyMap<string, ConnectedAccounts>;
  readonly approvals: Approvals;
  close(): Promise<void>;
}

export async function wireRelay(core: Core, authenticate: Authenticate): Promise<Relay> {
  const { store, keys, clock, log, background, policy } = core;
  const { limits } = core.settings.config;
  for (const warning of ruleWarnings(core.settings.config)) log.warn(warning);
  const closing = new AbortController();
  const side = await wireBackends(core, closing.signal);
  const { bus, changes, owners } = side;
  const waitMs = limits.inputSeconds * SECOND;
  const questions = new ClientRequests(bus, { keys, clock, waitMs });
  const orphanMs = limits.callIdleSeconds * SECOND;
  const exchanges = new Exchanges({ bus, clock, questions, orphanMs });
  const heldCalls = new HeldCalls({ bus, clock, log, background, waitMs });
  const approvals = openApprovals(core);
  const dispatcher = new Dispatcher({
    ...core,
    ...side,
    authenticate,
    approvals,
    inputWaitMs: waitMs,
    telemetry: await openTelemetry(core.settings.env),
    heldCalls,
    stepUps: new StepUps(store, clock),
    states: new RequestStates(store, { keys, clock, ttlMs: waitMs }),
    forwarder: new Forwarder({
      changes,
      owners,
      policy,
      clock,
      background,
      maxRounds: limits.inputRounds,
    }),
  });
  const streams = new OpenStreams(clock);
  const subscriptions = new Subscriptions({
    ...side,
    dispatcher,
    clock,
    limit: limits.subscriptions,
  });
  const services = {
    ...side,
    clock,
    background,
    policy,
    dispatcher,
    principalLimits: new PrincipalLimits({
      dispatcher,
      clock,
      maxInFlight: limits.requestsInFlight,
    }),
    exchanges,
    questions,
    streams,
    subscriptions,
    readJsonBody: jsonBodyReader(limits, clock),
  };

  // Instances may live only seconds, so the first sweep does not wait for the interval.
  const sweeps = new SingleFlight<void>();
  const sweep = (): void =>
    background.run(
      "close idle backend sessions",
      sweeps.run("", () => side.backendSessions.closeIdle()),
    );
  const sweepMs = Math.min(MINUTE, limits.backendSessionIdleSeconds * SECOND / 2);
  const stopSweeps = [clock.after(3 * SECOND, sweep), every(clock, sweepMs, sweep)];

  return {
    services: { ...services, methods: new Methods(services), limits, log },
    backends: side.backends,
    accounts: side.accounts,
    approvals,
    async close(): Promise<void> {
      const reason = new UnavailableError("The gateway is shutting down");
      for (const stop of stopSweeps) stop();
      heldCalls.abortAll(reason);
      const windingUp = [streams.drain(), exchanges.abortAll(reason)];
      closing.abort(reason);
      await Promise.all(windingUp);
    },
  };
}
