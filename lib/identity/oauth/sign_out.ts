import { type Identity, personId } from "../identity.ts";
import type { People } from "../people/people.ts";
import type { Store } from "../../base/store/mod.ts";
import { withdrawCodes } from "./codes.ts";
import { GRANTS, type Grants } from "./grants.ts";

/** Ends a person's browser sessions, the keys made in them, unredeemed codes and grants. */
export type SignOutEverywhere = (
  identity: Identity,
  why: { traceId: string; reason: string },
) => Promise<void>;

export function signOutEverywhere(
  store: Store,
  { people, grants }: { people: People; grants: Grants },
): SignOutEverywhere {
  return async (identity, why) => {
    const person = personId(identity);
    await people.endBrowserSessions(identity);
    // Codes first: one that is redeemed meanwhile has become a grant by the time those are read.
    await withdrawCodes(store, person);
    for await (const { value } of store.scan(GRANTS, { prefix: [person] })) {
      await grants.revoke(value.id, why);
    }
  };
}
