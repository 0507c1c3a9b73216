import type { Actor } from "../../audit/event.ts";
import {
  CONNECTIONS,
  PENDING_AUTHORIZATIONS,
} from "../../backends/credentials/personal/records.ts";
import type { ConnectionStore } from "../../backends/credentials/personal/connection_store.ts";
import { type Identity, personId } from "../../identity/identity.ts";
import { withdrawLink } from "../../identity/login/password/links.ts";
import { personFacts } from "../../identity/oauth/events.ts";
import type { OperatorServices } from "../services.ts";
import { personRevoker, type RevocationParts, type RevokedCounts } from "./revoke_access.ts";
import { PeopleAdmin } from "./people.ts";

type Services = Pick<OperatorServices, "store" | "clock" | "audit" | "settings" | "apiKeys">;

interface Parts extends RevocationParts {
  /** By backend. */
  readonly accounts: ReadonlyMap<string, { readonly connections: ConnectionStore }>;
}

export interface RevocationReport extends RevokedCounts {
  readonly id: string;
  readonly email?: string;
  readonly connections: number;
}

/** `name` is as for {@link PeopleAdmin.find}. It is safe to repeat. @throws {AdminError} */
export type RevokePerson = (name: string, actor: Actor) => Promise<RevocationReport[]>;

/**
 * Revokes a person's credentials and connections. Unless they are suspended too, they can sign in
 * again.
 */
export function fullRevoker(services: Services, parts: Parts): RevokePerson {
  const { store, audit } = services;
  const { accounts } = parts;
  const revokeAccess = personRevoker(services, parts);

  async function endConnections(identity: Identity, { traceId, client }: Actor): Promise<number> {
    const userId = personId(identity);
    for await (const { id } of store.scan(PENDING_AUTHORIZATIONS, { prefix: [userId] })) {
      await store.delete(PENDING_AUTHORIZATIONS, id);
    }
    const rows = await Array.fromAsync(store.scan(CONNECTIONS, { prefix: [userId] }));
    await Promise.all(rows.map(({ id }) => {
      const owner = { traceId, client, ...personFacts(identity), userId };
      // A backend that has left the configuration may come back, so its connection goes too.
      return accounts.get(String(id[1]))?.connections.disconnect(owner) ??
        store.delete(CONNECTIONS, id);
    }));
    return rows.length;
  }

  return async (name, actor) => {
    const reports: RevocationReport[] = [];
    for (const identity of await new PeopleAdmin(services).find(name)) {
      await withdrawLink(store, identity);
      const { grants, keys, approvals } = await revokeAccess(identity, actor);
      const connections = await endConnections(identity, actor);
      const report = { id: personId(identity), email: identity.email };
      reports.push({ ...report, grants, keys, connections, approvals });
      const detail = `${[report.id, report.email].filter(Boolean).join(" ")}: grants ${grants}, ` +
        `keys ${keys}, connections ${connections}, approvals ${approvals}`;
      audit.record({ ...actor, action: "user.revoke", outcome: "success", detail });
    }
    return reports;
  };
}
