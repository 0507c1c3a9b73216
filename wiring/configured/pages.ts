import type { Settings } from "../../lib/base/config/mod.ts";
import type { BackendInspector } from "../../lib/operations/admin/backend_inspector.ts";
import { ClientAdmin } from "../../lib/operations/admin/clients.ts";
import { GrantAdmin } from "../../lib/operations/admin/grants.ts";
import { KeyAdmin } from "../../lib/operations/admin/keys.ts";
import { PasswordAdmin } from "../../lib/operations/admin/password_accounts.ts";
import { PeopleAdmin } from "../../lib/operations/admin/people.ts";
import { fullRevoker } from "../../lib/operations/admin/revocation.ts";
import { Suspensions } from "../../lib/operations/admin/suspension.ts";
import { TenantAdmin } from "../../lib/operations/admin/tenants.ts";
import { clientsSection, revokeClientRoute } from "../../routes/account/clients.ts";
import { keyRoutes, keysSection } from "../../routes/account/keys.ts";
import { toolRoutes } from "../../routes/account/tool.ts";
import { toolsRoute, toolsSection } from "../../routes/account/tools.ts";
import { usageSection } from "../../routes/account/usage.ts";
import { pendingApprovalRoutes } from "../../routes/admin/approvals.ts";
import { clientRoutes } from "../../routes/admin/clients.ts";
import { configRoutes } from "../../routes/admin/config/mod.ts";
import { groupRoutes, groupsSection } from "../../routes/admin/groups.ts";
import { insightRoutes } from "../../routes/admin/insights/mod.ts";
import { allKeyRoutes } from "../../routes/admin/keys.ts";
import { passwordRoutes } from "../../routes/admin/passwords.ts";
import { peopleRoutes } from "../../routes/admin/people.ts";
import { personRoutes } from "../../routes/admin/person.ts";
import { tenantRoutes } from "../../routes/admin/tenants.ts";
import { adminToolRoutes } from "../../routes/admin/tool.ts";
import { approvalRoutes } from "../../routes/approvals/mod.ts";
import { approvalsSection } from "../../routes/approvals/section.ts";
import type { McpServices } from "../../routes/mcp/mod.ts";
import { accountRoute } from "../../routes/pages/account/mod.ts";
import { copyScriptRoute } from "../../routes/pages/copy_script.ts";
import type { Route } from "../../routes/route.ts";
import { toolRunner } from "../../routes/tools/runner.ts";
import type { Instance } from "../instance/mod.ts";
import { openRevisions } from "../revisions.ts";
import type { Backends } from "./backends.ts";
import { wireConnections } from "./connections.ts";
import type { Governance } from "./governance.ts";
import { DEPLOY_SILENCE_MS } from "./mcp_routes.ts";

interface PageParts {
  readonly governance: Governance;
  readonly backends: Backends;
  readonly pipeline: McpServices;
  readonly inspector: BackendInspector;
}

/** Every page but the home page: sign-in, a person's account, approvals and the admin console. */
export async function wirePages(
  settings: Settings,
  { core, identity, relay: { approvals } }: Instance,
  { governance, backends: { accounts }, pipeline, inspector }: PageParts,
): Promise<Route[]> {
  const { origin, config } = settings;
  const { store, clock, log, background, audit, apiKeys, credits } = core;
  const { policy, tiers, tenants } = governance;
  const { signedIn, accountNotices, accountSections, routes: signInRoutes } = await identity
    .signIn();
  const admin = { settings, store, clock, audit, apiKeys };
  const grants = new GrantAdmin(admin, identity.grants);
  const clients = new ClientAdmin(admin, grants);
  const keys = new KeyAdmin({ apiKeys, people: identity.people, rules: identity.ownKeyRules });
  const people = new PeopleAdmin(admin);
  const suspensions = new Suspensions(admin, { grants, people: identity.people });
  const revokeEverything = fullRevoker(admin, { grants, accounts, people: identity.people });
  const hasPasswords = Object.values(config.login).some(({ type }) => type === "password");
  const passwords = hasPasswords ? new PasswordAdmin(admin) : undefined;
  const accountServices = passwords && { passwords, people, roles: config };
  const connections = wireConnections(core, { accounts, policy, signedIn });
  const { dispatcher } = pipeline;
  const runTool = toolRunner(pipeline, { origin, store });
  const maxSilenceMs = settings.onDeploy ? DEPLOY_SILENCE_MS : undefined;
  const toolServices = {
    origin,
    dispatcher,
    tenants,
    policy,
    clock,
    log,
    store,
    clients,
    runTool,
    maxSilenceMs,
  };
  const keyServices = { apiKeys, keys, clock, mode: config.credentials.apiKeys };

  return [
    accountRoute(signedIn, [
      ...accountNotices,
      approvalsSection(store),
      usageSection({ tenants, credits }),
      toolsSection(toolServices),
      clientsSection(grants),
      connections.accountSection,
      keysSection(keyServices),
      ...accountSections,
    ]),
    toolsRoute(signedIn, toolServices),
    ...toolRoutes(signedIn, toolServices),
    ...adminToolRoutes(signedIn, {
      ...toolServices,
      config,
      inspector,
      people: identity.people,
      disabledTools: core.disabledTools,
    }),
    revokeClientRoute(signedIn, grants),
    ...keyRoutes(signedIn, keyServices),
    ...connections.routes,
    ...approvalRoutes(approvals, { signedIn, audit, clients }),
    ...pendingApprovalRoutes(signedIn, store),
    ...peopleRoutes(signedIn, { people, passwords }),
    ...personRoutes(signedIn, {
      people,
      grants,
      keys,
      tenants,
      suspensions,
      revokeEverything,
      groupsSection: accountServices && groupsSection(accountServices),
    }),
    ...accountServices
      ? [...passwordRoutes(signedIn, accountServices), ...groupRoutes(signedIn, accountServices)]
      : [],
    ...tenantRoutes(signedIn, {
      tenants: new TenantAdmin({ tenants, tiers, credits, audit }),
      tiers,
    }),
    ...clientRoutes(signedIn, { clients, grants }),
    ...allKeyRoutes(signedIn, { keys, apiKeys }),
    ...configRoutes(signedIn, {
      revisions: await openRevisions(core),
      probing: core,
      inspector,
      store,
      clock,
      apiKeys,
    }),
    ...signInRoutes,
    copyScriptRoute(),
    ...insightRoutes(signedIn, {
      settings,
      store,
      clock,
      background,
      audit,
      policy,
      credits,
      tenants,
      inspector,
      disabledTools: core.disabledTools,
      clients,
      people: identity.people,
    }),
  ];
}
