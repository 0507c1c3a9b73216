import { networkFor } from "../../lib/backends/transport/guarded_network.ts";
import type { Settings } from "../../lib/base/config/mod.ts";
import { lazy } from "../../lib/base/lazy.ts";
import { approvalWarnings } from "../../lib/governance/approvals/warnings.ts";
import { ruleWarnings } from "../../lib/governance/policy/rule_warnings.ts";
import { BackendInspector } from "../../lib/operations/admin/backend_inspector.ts";
import type { ConnectionInfo } from "../../routes/client_ip.ts";
import { healthRoute } from "../../routes/health.ts";
import { homeRoute } from "../../routes/home.ts";
import { jwksRoute } from "../../routes/jwks.ts";
import { createRouter, type FetchHandler } from "../../routes/mod.ts";
import type { LazyRoutes, Route } from "../../routes/route.ts";
import { serverCardRoutes } from "../../routes/server_card.ts";
import type { Core } from "../core.ts";
import type { Instance, ServedParts } from "../instance/mod.ts";
import { type Backends, wireBackends } from "./backends.ts";
import { wireGovernance } from "./governance.ts";
import { wireMcpRoutes } from "./mcp_routes.ts";
import { wirePipeline } from "./pipeline.ts";
import { newerThan, type Succession, type ToolServer } from "./succession.ts";

type Listener = "fetch" | "localFetch";

/** The gateway as one configuration defines it. */
export interface ConfiguredGateway extends ServedParts, ToolServer {
  readonly settings: Settings;
  readonly backends: Backends;
  readonly fetch: FetchHandler;
  /** The handler of the loopback listener, if `local` is configured. */
  readonly localFetch?: FetchHandler;
  /** Loads and lists every route that `fetch` serves. */
  routes(): Promise<readonly Route[]>;
}

/**
 * Builds everything that depends on backends, access rules, tiers, tenants and endpoints. It changes
 * nothing in `instance`, so one instance can have several results at once. Whatever the result holds
 * open is released when `closing` aborts, but for the backends that a later result has taken over.
 */
export async function buildFromConfig(
  settings: Settings,
  instance: Instance,
  closing: AbortSignal,
  { previous, succession, isProvisional }: {
    previous?: ConfiguredGateway;
    /** Built from the file during an outage, before the revision in force is known. */
    isProvisional: boolean;
    succession: Succession<ConfiguredGateway>;
  },
): Promise<ConfiguredGateway> {
  const { origin, config } = settings;
  const { core, identity } = instance;
  const { clock, log } = core;
  for (const warning of [...ruleWarnings(config), ...approvalWarnings(config)]) log.warn(warning);

  const governance = await wireGovernance(config, core);
  const { policy, tenants } = governance;
  const backends = await wireBackends(settings, instance, {
    policy,
    closing,
    previous: previous?.backends,
  });
  const guardrails = config.guardrails.length === 0
    ? undefined
    : await (await import("./guardrails.ts")).wireGuardrails(config.guardrails, {
      fetchFor: (url) => async (input, init) =>
        (await networkFor(`hook ${url}`, settings, core)).fetch(input, init),
      resolveSecret: (template) => core.secrets.resolve(template),
      audit: core.audit,
      clock,
      log,
    });
  const pipeline = wirePipeline(instance, governance, backends, {
    findNewer: newerThan(() => gateway, succession),
    tenantOf: (...given) => succession.current.tenants.of(...given),
    previous: previous?.pipeline,
  }, guardrails);
  const inspector = new BackendInspector(backends.all, { settings, clock, log, tenants });
  closing.addEventListener("abort", () => inspector.close());

  const endpoints = Object.keys(config.endpoints);
  const mcp = await wireMcpRoutes(settings, instance, pipeline);
  const service = [...serviceRoutes(settings, core), ...await metricsRoutes(instance)];
  const routes = [
    homeRoute(origin, endpoints),
    ...mcp.authenticated,
    ...serverCardRoutes(origin, endpoints),
    ...service,
  ];
  const oauthRoutes = lazy(async () => (await identity.oauth()).routes());
  const pageRoutes = lazy(async () => {
    const { wirePages } = await import("./pages.ts");
    return wirePages(settings, instance, { governance, backends, pipeline, inspector });
  });
  const later = [oauthRoutes, pageRoutes];

  /** Pages and OAuth have no admission to confirm the revision. An outage is theirs to report. */
  async function divert(listener: Listener): Promise<FetchHandler | undefined> {
    await succession.confirm()?.catch(() => {});
    const newest = await succession.newest().catch(() => gateway);
    return newest === gateway ? undefined : newest[listener];
  }

  function routerFor(
    listener: Listener,
    rows: readonly Route[],
    tables: readonly LazyRoutes[],
  ): FetchHandler {
    const guarded = (all: readonly Route[]): readonly Route[] =>
      all.map((route) =>
        isProvisional || route.paths.includes("/.well-known/jwks.json")
          ? onRevisionInForce(route, succession, () => divert(listener))
          : route
      );
    return createRouter(
      guarded(rows),
      { clock, log, divert: () => divert(listener) },
      tables.map((load) => async () => guarded(await load())),
    );
  }

  const gateway: ConfiguredGateway = {
    settings,
    backends,
    pipeline,
    tenants,
    mounted: mcp.mounted,
    endpoints,
    backendSessions: backends.sessions,
    fetch: routerFor("fetch", routes, later),
    localFetch: config.local && routerFor("localFetch", [...mcp.local, ...service], []),
    routes: async () => routes.concat(...await Promise.all(later.map((load) => load()))),
  };
  return gateway;
}

/** What every listener serves to anyone, with no credential. */
function serviceRoutes({ config }: Settings, { store, secrets, signingKeys }: Core): Route[] {
  const login = [...new Set(Object.values(config.login).map(({ type }) => type))];
  const signs = Object.values(config.mcpServers).some((backend) => backend.identityHeaders.token);
  return [
    healthRoute(store, { login, secrets: secrets.stores }),
    jwksRoute(() => signs ? signingKeys.published() : Promise.resolve([])),
  ];
}

async function metricsRoutes({ core, identity, relay: { metrics } }: Instance): Promise<Route[]> {
  const token = core.settings.config.metrics?.token;
  if (metrics === undefined || token === undefined) return [];
  const { metricsRoute } = await import("../../routes/metrics.ts");
  return [
    metricsRoute(metrics, {
      token: () => core.secrets.resolve(token),
      failedCredentials: core.failedCredentials,
      clientIpOf: identity.clientIpOf,
    }),
  ];
}

/** The same route, answering 503 until the revision in force is known, and then by that revision. */
function onRevisionInForce(
  route: Route,
  succession: Succession<ConfiguredGateway>,
  divert: () => Promise<FetchHandler | undefined>,
): Route {
  return {
    ...route,
    hasCommonHeaders: false,
    async handle(context): Promise<Response> {
      if (route.paths.includes("/health")) {
        // The health check reports a database outage in its own format.
        const report = await route.handle(context);
        if (report.ok) await succession.newest();
        return report;
      }
      if (!succession.hasStarted) await succession.newest();
      const newer = await divert();
      return await (newer?.(context.req.raw, context.env as ConnectionInfo) ??
        route.handle(context));
    },
  };
}
