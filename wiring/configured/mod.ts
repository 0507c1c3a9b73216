import type { Settings } from "../../lib/base/config/mod.ts";
import { lazy } from "../../lib/base/lazy.ts";
import { approvalWarnings } from "../../lib/governance/approvals/warnings.ts";
import { ruleWarnings } from "../../lib/governance/policy/rule_warnings.ts";
import { BackendInspector } from "../../lib/operations/admin/backend_inspector.ts";
import type { NameHistory } from "../../lib/operations/renames/name_history.ts";
import { healthRoute } from "../../routes/health.ts";
import { homeRoute } from "../../routes/home.ts";
import { jwksRoute } from "../../routes/jwks.ts";
import { createRouter, type FetchHandler } from "../../routes/mod.ts";
import type { Route } from "../../routes/route.ts";
import type { Core } from "../core.ts";
import type { Instance, ServedConfig } from "../instance/mod.ts";
import { wireBackends, withCatalogPreload } from "./backends.ts";
import { wireGovernance } from "./governance.ts";
import { wireMcpRoutes } from "./mcp_routes.ts";
import { wirePipeline } from "./pipeline.ts";

/** The gateway as one configuration defines it. */
export interface ConfiguredGateway extends ServedConfig {
  readonly fetch: FetchHandler;
  /** The handler of the loopback listener, if `local` is configured. */
  readonly localFetch?: FetchHandler;
  /** Loads and lists every route that `fetch` serves. */
  routes(): Promise<readonly Route[]>;
}

/**
 * Builds everything that depends on backends, access rules, tiers, tenants and endpoints. It changes
 * nothing in `instance`, so one instance can have several results at once. Whatever the result holds
 * open is released when `closing` aborts.
 */
export async function buildFromConfig(
  settings: Settings,
  instance: Instance,
  closing: AbortSignal,
): Promise<ConfiguredGateway> {
  const { origin, config } = settings;
  const { core, identity } = instance;
  const { clock, log, names } = core;
  for (const warning of [...ruleWarnings(config), ...approvalWarnings(config)]) log.warn(warning);

  const governance = await wireGovernance(config, core);
  const { policy, tenants } = governance;
  const backends = await wireBackends(config, instance, { policy, closing });
  const authenticate = withCatalogPreload(identity.authenticate, backends, core.background);
  const admitting = { ...instance, identity: { ...identity, authenticate } };
  const guardrails = config.guardrails.length === 0
    ? undefined
    : await (await import("./guardrails.ts")).wireGuardrails(config.guardrails, {
      fetchFor: () => core.fetch,
      resolveSecret: (template) => core.secrets.resolve(template),
      audit: core.audit,
      clock,
      log,
    });
  const pipeline = wirePipeline(admitting, governance, backends, guardrails);
  const inspector = new BackendInspector(backends.all, { settings, clock, log, tenants });
  closing.addEventListener("abort", () => inspector.close());

  const endpoints = Object.keys(config.endpoints);
  const mcp = await wireMcpRoutes(settings, instance, pipeline);
  const service = [...serviceRoutes(settings, core), ...await metricsRoutes(instance)];
  const routes = [homeRoute(origin, endpoints), ...mcp.authenticated, ...service];
  const oauthRoutes = lazy(async () => (await identity.oauth()).routes());
  const pageRoutes = lazy(async () => {
    const { wirePages } = await import("./pages.ts");
    return wirePages(settings, instance, { governance, backends, pipeline, inspector });
  });
  const later = [oauthRoutes, pageRoutes];

  return {
    endpoints,
    backendSessions: backends.sessions,
    fetch: createRouter(
      requireNameHistory(names, routes),
      { clock, log },
      later.map((load) => async () => requireNameHistory(names, await load())),
    ),
    localFetch: config.local &&
      createRouter(requireNameHistory(names, [...mcp.local, ...service]), { clock, log }),
    routes: async () => routes.concat(...await Promise.all(later.map((load) => load()))),
  };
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

async function metricsRoutes({ core, relay: { metrics } }: Instance): Promise<Route[]> {
  const token = core.settings.config.metrics?.token;
  if (metrics === undefined || token === undefined) return [];
  const { metricsRoute } = await import("../../routes/metrics.ts");
  return [metricsRoute(metrics, () => core.secrets.resolve(token))];
}

/** The same routes, answering 503 until the configuration has been compared with the database. */
function requireNameHistory(names: NameHistory, routes: readonly Route[]): readonly Route[] {
  if (names.isLoaded) return routes;
  return routes.map((route) => ({
    ...route,
    async handle(context): Promise<Response> {
      if (route.paths.includes("/health")) {
        // The health check reports a database outage in its own format.
        const report = await route.handle(context);
        if (report.ok) await names.require();
        return report;
      }
      await names.require();
      return await route.handle(context);
    },
  }));
}
