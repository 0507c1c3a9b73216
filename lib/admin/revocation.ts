import { APPROVALS, shelfOf, SLOTS } from "../approvals/records.ts";
import type { Actor } from "../audit/event.ts";
import { ATTEMPTS, CONNECTIONS } from "../connections/records.ts";
import type { Vault } from "../connections/vault.ts";
import { type Identity, personId } from "../identity/identity.ts";
import { personFacts } from "../oauth/events.ts";
import { signingOutEverywhere } from "../oauth/sign_out.ts";
import { People } from "../people/people.ts";
import type { Core } from "../runtime/core.ts";
import type { Store } from "../store/mod.ts";
import { causeOf, type GrantAdmin } from "./grants.ts";
import { PeopleAdmin } from "./people.ts";

type Services = Pick<Core, "store" | "clock" | "audit" | "settings" | "apiKeys">;

interface Parts {
  readonly grants: GrantAdmin;
  /** By backend. */
  readonly accounts: ReadonlyMap<string, { readonly vault: Vault }>;
  /** Pass the server's own, and it holds on this instance at once. */
  readonly people?: People;
}

/** How much of one person's was ended, besides their browser sessions. */
export interface Revoked {
  readonly id: string;
  readonly email?: string;
  readonly grants: number;
  readonly keys: number;
  readonly connections: number;
  readonly approvals: number;
}

/** `name` is as for {@link PeopleAdmin.find}. It is safe to repeat. @throws {AdminError} */
export type RevokeEverything = (name: string, actor: Actor) => Promise<Revoked[]>;

/** Ends all that a person holds. Unless they are suspended too, they can sign in again. */
export function revokingEverything(services: Services, parts: Parts): RevokeEverything {
  const { store, clock, audit, apiKeys } = services;
  const { grants, accounts, people = new People(store, clock) } = parts;
  const signOut = signingOutEverywhere(store, { people, grants: grants.grants });

  async function endConnections(identity: Identity, { traceId, client }: Actor): Promise<number> {
    const userId = personId(identity);
    for await (const { id } of store.scan(ATTEMPTS, { prefix: [userId] })) {
      await store.delete(ATTEMPTS, id);
    }
    const rows = await Array.fromAsync(store.scan(CONNECTIONS, { prefix: [userId] }));
    await Promise.all(rows.map(({ id }) => {
      const owner = { traceId, client, ...personFacts(identity), userId };
      // A backend that has left the configuration may come back, so its connection goes too.
      return accounts.get(String(id[1]))?.vault.disconnect(owner) ?? store.delete(CONNECTIONS, id);
    }));
    return rows.length;
  }

  async function endCredentials(identity: Identity, actor: Actor): Promise<[number, number]> {
    const userId = personId(identity);
    const { length } = await Array.fromAsync(grants.list({ userId }));
    await signOut(identity, causeOf(actor));
    const keys = await Array.fromAsync(apiKeys.list(userId));
    for (const { id } of keys) await apiKeys.revoke(id, actor);
    return [length, keys.length];
  }

  return async (name, actor) => {
    const reports: Revoked[] = [];
    for (const identity of await new PeopleAdmin(services).find(name)) {
      const [grants, keys] = await endCredentials(identity, actor);
      const approvals = await denyApprovals(store, identity, actor);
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

/** Also those that are approved but unused, which the same client could spend after a sign-in. */
async function denyApprovals(store: Store, identity: Identity, actor: Actor): Promise<number> {
  const id = personId(identity);
  const decidedBy = actor.user ?? "the operator";
  let count = 0;
  for (const shelf of new Set([id, shelfOf({ id, email: identity.email, signsIn: false })])) {
    for (const slot of await store.get(SLOTS, [shelf, id]) ?? []) {
      let wasOpen = false;
      await store.update(APPROVALS, slot.id, ({ value, expiresAt }) => {
        wasOpen = value?.state === "pending" || value?.state === "approved";
        if (!value || !wasOpen) return undefined;
        return { value: { ...value, state: "denied" as const, decidedBy }, expiresAt };
      });
      if (wasOpen) count++;
    }
  }
  return count;
}
