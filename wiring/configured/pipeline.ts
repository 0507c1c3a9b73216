import { SECOND } from "../../lib/base/clock.ts";
import type { Tenants } from "../../lib/governance/metering/tenants.ts";
import { isRestrictedAfterUntrusted } from "../../lib/governance/untrusted/rules.ts";
import { Admission } from "../../lib/pipeline/admission.ts";
import { callSteps } from "../../lib/pipeline/call_steps.ts";
import { Dispatcher } from "../../lib/pipeline/dispatcher.ts";
import { Forwarder } from "../../lib/pipeline/forwarder.ts";
import { listVisible } from "../../lib/pipeline/list_visible.ts";
import type { FindNewer } from "../../lib/pipeline/newer_config.ts";
import { PrincipalLimits } from "../../lib/pipeline/principal_limits.ts";
import { Subscriptions } from "../../lib/pipeline/streams/subscriptions.ts";
import { TaskCalls } from "../../lib/pipeline/tasks/task_calls.ts";
import { TaskMethods } from "../../lib/pipeline/tasks/task_methods.ts";
import { withTaskSupport } from "../../lib/pipeline/tasks/task_support.ts";
import { jsonBodyReader } from "../../routes/json_body.ts";
import type { McpServices } from "../../routes/mcp/mod.ts";
import type { Instance } from "../instance/mod.ts";
import type { Backends } from "./backends.ts";
import type { Governance } from "./governance.ts";
import type { WiredGuardrails } from "./guardrails.ts";
import { wireReadAhead } from "./read_ahead.ts";
import type { NewerParts } from "./succession.ts";

/** What joins a pipeline to those of earlier and later configurations. */
interface Continuity {
  readonly findNewer: FindNewer<NewerParts>;
  /** By the configuration that is served now, because a stream outlasts its own. */
  readonly tenantOf: Tenants["of"];
  readonly previous?: McpServices;
}

/** The request pipeline, and what the MCP methods need beside it. */
export function wirePipeline(
  instance: Instance,
  { policy, afterUntrusted, untrustedReads, tenants }: Governance,
  backends: Backends,
  { findNewer, tenantOf, previous }: Continuity,
  guardrails?: WiredGuardrails,
): McpServices {
  const { core, identity, relay } = instance;
  const { clock, log, background, audit, disabledTools, settings: { config: { limits } } } = core;
  const { bus, sessions, tasks, telemetry, listChanges: changes } = relay;
  const { catalogCache, catalog, resourceOwners: owners } = backends;
  const { readAhead, prepareFirstCall } = wireReadAhead(instance, tenants, backends);
  const guard = guardrails?.outsideCalls;
  const admission = new Admission({
    authenticate: identity.authenticate,
    failedCredentials: core.failedCredentials,
    tenants: { of: tenantOf },
    globalRecords: core.globalRecords,
    rates: core.rates,
    readAhead,
    policy,
    audit,
    telemetry,
    clock,
  });
  const steps = callSteps({
    backends: backends.all,
    catalogCache,
    catalog,
    owners,
    changes,
    policy,
    disabledTools,
    stepUps: relay.stepUps,
    approvals: relay.approvals,
    afterUntrusted,
    untrustedReads,
    states: relay.requestStates,
    tasks: tasks.store,
    guardrails: guardrails?.steps,
    clock,
    background,
  });
  const dispatcher = new Dispatcher({
    steps,
    findNewer,
    screeningOf: (target) => [
      guardrails?.settingsFor(target) ?? [],
      (target.rule?.untrusted || isRestrictedAfterUntrusted(target.rule)) && afterUntrusted,
    ],
    list: withTaskSupport(
      listVisible({ admission, catalog, owners, policy, disabledTools, guard }),
      catalogCache,
    ),
    conceal: guard?.conceal,
    forwarder: new Forwarder({
      clock,
      maxRounds: limits.inputRounds,
      disabledTools,
      tasks: new TaskCalls({ tasks, catalogCache, limits, clock, background }),
    }),
    heldCalls: relay.heldCalls,
    credits: core.credits,
    inputWaitMs: limits.inputSeconds * SECOND,
    audit,
    telemetry,
    clock,
  });
  const limit = limits.subscriptions;
  const maxInFlight = limits.requestsInFlight;
  return {
    admission,
    findNewer,
    prepareFirstCall,
    dispatcher,
    policy,
    disabledTools,
    guard,
    catalogCache,
    catalog,
    changes,
    bus,
    sessions,
    backendSessions: backends.sessions,
    exchanges: relay.exchanges,
    taskMethods: new TaskMethods({ tasks, dispatcher, clock }),
    clientRequests: relay.clientRequests,
    streams: relay.streams,
    subscriptions: new Subscriptions({
      admission,
      dispatcher,
      catalogCache,
      sessions,
      bus,
      clock,
      limit,
    }),
    principalLimits: previous?.principalLimits ??
      new PrincipalLimits({ admission, clock, maxInFlight }),
    readJsonBody: jsonBodyReader(limits, clock),
    limits,
    clock,
    background,
    log,
  };
}
