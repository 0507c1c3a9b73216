import { approvalUrl } from "../../governance/approvals/approvals.ts";
import {
  type Approval,
  APPROVAL_INDEX,
  APPROVALS,
  indexPrefixOf,
} from "../../governance/approvals/records.ts";
import type { Actor } from "../../audit/event.ts";
import { AdminError } from "../../base/admin_error.ts";
import { type Identity, personId } from "../../identity/identity.ts";
import { withdrawInvitationsBy } from "../../identity/login/password/links.ts";
import { signOutEverywhere } from "../../identity/oauth/sign_out.ts";
import { People } from "../../identity/people/people.ts";
import type { OperatorServices } from "../services.ts";
import type { Store } from "../../base/store/mod.ts";
import { type GrantAdmin, revocationReason } from "./grants.ts";

export interface RevocationParts {
  readonly grants: GrantAdmin;
  /** With the running gateway's own object, a change takes effect on this instance at once. */
  readonly people?: People;
}

/** How many of a person's grants, keys and approvals were revoked. */
export interface RevokedCounts {
  readonly grants: number;
  readonly keys: number;
  readonly approvals: number;
}

/**
 * Ends a person's browser sessions, codes, grants, keys and approvals, and the invitations and
 * approvals that they gave others. It is safe to repeat.
 */
export function personRevoker(
  { store, clock, audit, settings, apiKeys }: Pick<
    OperatorServices,
    "store" | "clock" | "audit" | "settings" | "apiKeys"
  >,
  { grants, people = new People(store, clock) }: RevocationParts,
): (identity: Identity, actor: Actor) => Promise<RevokedCounts> {
  const signOut = signOutEverywhere(store, { people, grants: grants.grants });

  async function endKey(id: string, actor: Actor): Promise<void> {
    try {
      await apiKeys.revoke(id, actor);
    } catch (error) {
      // Another request, such as the other half of a double click, has revoked it since the listing.
      if (!(error instanceof AdminError)) throw error;
    }
  }

  return async (identity, actor) => {
    const userId = personId(identity);
    const { length } = await Array.fromAsync(grants.list({ userId }));
    await signOut(identity, revocationReason(actor));
    const keys = await Array.fromAsync(apiKeys.list(userId));
    for (const { id } of keys) await endKey(id, actor);
    const approvals = await denyApprovals(store, identity, actor);
    const facts = { ...actor, outcome: "success" };
    for await (const { id, backend, tool, risk } of withdrawApprovalsBy(store, identity)) {
      const detail = approvalUrl(settings.origin, id);
      audit.record({ ...facts, action: "approval.withdraw", backend, tool, risk, detail });
    }
    for await (const email of withdrawInvitationsBy(store, userId)) {
      audit.record({ ...facts, action: "user.uninvite", detail: email });
    }
    return { grants: length, keys: keys.length, approvals };
  };
}

/** Also those that are approved but unused, which the same client could spend after a sign-in. */
async function denyApprovals(store: Store, identity: Identity, actor: Actor): Promise<number> {
  const id = personId(identity);
  const decidedBy = actor.user ?? "the operator";
  let count = 0;
  for (
    const indexPrefix of new Set([id, indexPrefixOf({ id, email: identity.email, signsIn: false })])
  ) {
    for (const slot of await store.get(APPROVAL_INDEX, [indexPrefix, id]) ?? []) {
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

/** Makes the unused approvals that a person gave pending again, so that somebody else can decide. */
async function* withdrawApprovalsBy(store: Store, identity: Identity): AsyncGenerator<Approval> {
  const id = personId(identity);
  const isTheirs = ({ state, decidedById, decidedBy }: Approval): boolean =>
    state === "approved" &&
    (decidedById ? decidedById === id : decidedBy === (identity.email ?? id));
  for await (const { value: approval } of store.scan(APPROVALS)) {
    if (!isTheirs(approval)) continue;
    let isWithdrawn = false;
    await store.update(APPROVALS, approval.id, ({ value, expiresAt }) => {
      isWithdrawn = value !== undefined && isTheirs(value);
      if (!value || !isWithdrawn) return undefined;
      const undecided = { state: "pending", decidedBy: undefined, decidedById: undefined } as const;
      return { value: { ...value, ...undecided }, expiresAt };
    });
    if (isWithdrawn) yield approval;
  }
}
