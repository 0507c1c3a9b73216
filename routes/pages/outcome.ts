import type { PageQuery } from "../../lib/operations/admin/paging.ts";
import { type Html, notice, redirect } from "./layout.ts";

/** The URL carries only the name of a message, so that a link cannot put its own text on a page. */
const OUTCOMES = {
  "grant-revoked": "Access is revoked. The client must ask again to get it back.",
  "key-revoked": "The key is revoked.",
  "suspended": "Suspended. Every instance refuses their requests within 5 seconds.",
  "resumed": "Resumed.",
  "person-suspended": "Suspended. Their tokens, keys, browser sessions and open streams end on " +
    "every instance within 5 seconds.",
  "person-resumed": "Resumed. They can sign in anew.",
  "all-revoked": "Grants, keys, browser sessions, connected accounts and approvals have ended.",
  "disabled": "Disabled. Every instance refuses it within 5 seconds.",
  "enabled": "Enabled.",
  "partly-enabled": "The pattern is removed, but another below still disables some of its tools.",
  "approve": "This version is approved, and clients are told.",
  "dismiss": "This version is dismissed. If the backend sends it again, it waits again.",
  "revision-applied": "The change is applied. Every instance has it within 5 seconds.",
  "tier-set": "The tier is set.",
  "confirmed": "The email address is confirmed.",
  "uninvited": "The invitation is cancelled, and its link no longer works.",
  "groups-set": "The groups are saved.",
  "sign-up-set": "The sign-up setting is saved.",
  "client-deleted": "The client is deleted, and its grants have ended.",
} as const;

export type FormOutcome = keyof typeof OUTCOMES;

/** Ends a form's POST, so that a reload repeats nothing. */
export function done(path: string, outcome: FormOutcome): Response {
  return redirect(`${path}${path.includes("?") ? "&" : "?"}done=${outcome}`);
}

/** What the form that led here has done. */
export function outcomeNotice({ searchParams }: URL): Html | false {
  const name = searchParams.get("done") ?? "";
  return Object.hasOwn(OUTCOMES, name) && notice("good", OUTCOMES[name as FormOutcome]);
}

/** What a list's `q` and `after` ask for. A cursor that cannot be one gives the first page. */
export function searchIn({ searchParams }: URL): PageQuery {
  const after = searchParams.get("after") ?? "";
  return {
    text: searchParams.get("q")?.trim().slice(0, 200) || undefined,
    after: /^[\w.-]{1,128}$/.test(after) ? after : undefined,
  };
}
