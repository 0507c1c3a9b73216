import { SECOND } from "../../lib/base/clock.ts";
import { Dispatcher } from "../../lib/pipeline/dispatcher.ts";
import { Forwarder } from "../../lib/pipeline/forwarder.ts";
import { Methods } from "../../lib/pipeline/methods.ts";
import { PrincipalLimits } from "../../lib/pipeline/principal_limits.ts";
import { Subscriptions } from "../../lib/pipeline/streams/subscriptions.ts";
import { jsonBodyReader } from "../../routes/json_body.ts";
import type { McpServices } from "../../routes/mcp/mod.ts";
import type { Instance } from "../instance/mod.ts";
import type { Backends } from "./backends.ts";
import type { Governance } from "./governance.ts";

/** The request pipeline, and the MCP methods that are served through it. */
export function wirePipeline(
  { core, identity, relay }: Instance,
  { policy, tenants }: Governance,
  backends: Backends,
): McpServices {
  const { clock, log, background, audit, settings: { config: { limits } } } = core;
  const { bus, sessions, listChanges: changes } = relay;
  const { catalogCache: catalog, catalog: directory, resourceOwners: owners } = backends;
  const maxRounds = limits.inputRounds;
  const dispatcher = new Dispatcher({
    authenticate: identity.authenticate,
    failedCredentials: core.failedCredentials,
    tenants,
    rates: core.rates,
    catalog,
    directory,
    owners,
    policy,
    stepUps: relay.stepUps,
    approvals: relay.approvals,
    states: relay.requestStates,
    credits: core.credits,
    heldCalls: relay.heldCalls,
    forwarder: new Forwarder({ changes, owners, policy, clock, background, maxRounds }),
    audit,
    telemetry: relay.telemetry,
    clock,
    inputWaitMs: limits.inputSeconds * SECOND,
  });
  const limit = limits.subscriptions;
  const maxInFlight = limits.requestsInFlight;
  const services = {
    dispatcher,
    policy,
    catalog,
    directory,
    changes,
    bus,
    sessions,
    backendSessions: backends.sessions,
    exchanges: relay.exchanges,
    questions: relay.clientRequests,
    streams: relay.streams,
    subscriptions: new Subscriptions({ dispatcher, catalog, sessions, bus, clock, limit }),
    principalLimits: new PrincipalLimits({ dispatcher, clock, maxInFlight }),
    readJsonBody: jsonBodyReader(limits, clock),
    limits,
    clock,
    background,
    log,
  };
  return { ...services, methods: new Methods(services) };
}
