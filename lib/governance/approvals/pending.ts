import type { Principal } from "../../identity/principal.ts";
import type { Store } from "../../base/store/mod.ts";
import { type Approval, APPROVAL_INDEX, APPROVALS, indexPrefixOf } from "./records.ts";

const MAX_LISTED = 1000;

function oldestFirst(approvals: Approval[]): Approval[] {
  return approvals.sort((a, b) => a.requestedAt - b.requestedAt);
}

/** Everybody's undecided requests, up to 1,000. It is for the caller to check who is asking. */
export async function allPending(store: Store): Promise<Approval[]> {
  const pending: Approval[] = [];
  for await (const { value } of store.scan(APPROVALS)) {
    if (value.state === "pending" && pending.push(value) === MAX_LISTED) break;
  }
  return oldestFirst(pending);
}

/** A signed-in person's undecided requests, with those of keys that were made for their email. */
export async function pendingOf(store: Store, { id, identity }: Principal): Promise<Approval[]> {
  const pending: Approval[] = [];
  for (
    const prefix of new Set([id, indexPrefixOf({ id, email: identity.email, signsIn: false })])
  ) {
    for await (const { value: open } of store.scan(APPROVAL_INDEX, { prefix: [prefix] })) {
      const found = await Promise.all(open.map((indexed) => store.get(APPROVALS, indexed.id)));
      pending.push(...found.flatMap((one) => one?.state === "pending" ? [one] : []));
    }
  }
  return oldestFirst(pending);
}
