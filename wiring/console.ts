import { ClientAdmin } from "../lib/operations/admin/clients.ts";
import { GrantAdmin } from "../lib/operations/admin/grants.ts";
import { KeyAdmin } from "../lib/operations/admin/keys.ts";
import { PasswordAdmin } from "../lib/operations/admin/password_accounts.ts";
import { PeopleAdmin } from "../lib/operations/admin/people.ts";
import { fullRevoker } from "../lib/operations/admin/revocation.ts";
import { Suspensions } from "../lib/operations/admin/suspension.ts";
import { TenantAdmin } from "../lib/operations/admin/tenants.ts";
import type { Grants } from "../lib/identity/oauth/grants.ts";
import type { OwnKeyRules } from "../lib/identity/people/own_keys.ts";
import type { People } from "../lib/identity/people/people.ts";
import type { Core } from "./core.ts";
import { clientsSection, revokeClientRoute } from "../routes/account/clients.ts";
import { keyRoutes, keysSection } from "../routes/account/keys.ts";
import { toolsRoute, toolsSection } from "../routes/account/tools.ts";
import { usageSection } from "../routes/account/usage.ts";
import { pendingApprovalRoutes } from "../routes/admin/approvals.ts";
import { clientRoutes } from "../routes/admin/clients.ts";
import { allKeyRoutes } from "../routes/admin/keys.ts";
import { passwordRoutes } from "../routes/admin/passwords.ts";
import { peopleRoutes } from "../routes/admin/people.ts";
import { personRoutes } from "../routes/admin/person.ts";
import { tenantRoutes } from "../routes/admin/tenants.ts";
import { approvalRoutes } from "../routes/approvals/mod.ts";
import { approvalsSection } from "../routes/approvals/section.ts";
import { accountRoute } from "../routes/pages/account/mod.ts";
import type { Route } from "../routes/route.ts";
import { wireConnections } from "./connections.ts";
import type { Relay } from "./relay.ts";
import type { SignInPages } from "./sign_in.ts";

interface ConsoleParts {
  readonly relay: Relay;
  readonly signIn: SignInPages;
  readonly people: People;
  readonly grants: Grants;
  readonly rules: OwnKeyRules;
}

/** A person's own pages, and those at which an admin changes things. */
export function wireConsole(core: Core, parts: ConsoleParts): Route[] {
  const { store, audit, apiKeys, clock, tiers, settings: { origin, config } } = core;
  const { relay: { accounts, approvals, services }, signIn: { signedIn, accountSections } } = parts;
  const grants = new GrantAdmin(core, parts.grants);
  const clients = new ClientAdmin(core, grants);
  const keys = new KeyAdmin({ ...parts, apiKeys });
  const people = new PeopleAdmin(core);
  const suspensions = new Suspensions(core, { grants, people: parts.people });
  const revokeEverything = fullRevoker(core, { grants, accounts, people: parts.people });
  const hasPasswords = Object.values(config.login).some(({ type }) => type === "password");
  const passwords = hasPasswords ? new PasswordAdmin(core) : undefined;
  const connections = wireConnections(core, { accounts, signedIn });
  const toolServices = { ...core, origin, dispatcher: services.dispatcher };
  const keyServices = { apiKeys, keys, clock, mode: config.credentials.apiKeys };

  return [
    accountRoute(signedIn, [
      approvalsSection(store),
      usageSection(core),
      toolsSection(toolServices),
      clientsSection(grants),
      connections.accountSection,
      keysSection(keyServices),
      ...accountSections,
    ]),
    toolsRoute(signedIn, toolServices),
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
      tenants: core.tenants,
      suspensions,
      revokeEverything,
    }),
    ...passwords ? passwordRoutes(signedIn, passwords) : [],
    ...tenantRoutes(signedIn, { tenants: new TenantAdmin(core), tiers }),
    ...clientRoutes(signedIn, { clients, grants }),
    ...allKeyRoutes(signedIn, { keys, apiKeys }),
  ];
}
