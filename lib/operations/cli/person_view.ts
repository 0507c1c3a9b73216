import type { IssuedLink } from "../admin/password_accounts.ts";
import type { PersonReport } from "../admin/people.ts";
import { columns, type Output } from "./output.ts";
import { isoTime } from "./values.ts";

/** Prints people as a table, or with `--json` as a list. */
export function printPeople(output: Output, people: readonly PersonReport[]): void {
  const views = people.map(({ id, identity, suspended, unconfirmedEmail, ...seen }) => ({
    id,
    provider: identity.provider,
    email: identity.email,
    unconfirmedAddress: unconfirmedEmail,
    name: identity.name,
    groups: identity.groups,
    suspended,
    firstSeenAt: isoTime(seen.firstSeenAt),
    lastSeenAt: isoTime(seen.lastSeenAt),
  }));
  const rows = views.map((view) => [
    view.id,
    view.provider,
    view.email ?? (view.unconfirmedAddress && `(unconfirmed) ${view.unconfirmedAddress}`),
    view.groups.join(",") || undefined,
    view.suspended ? "suspended" : "active",
    view.lastSeenAt,
  ]);
  const head = ["ID", "PROVIDER", "EMAIL", "GROUPS", "STATUS", "LAST SEEN"];
  output.result(views, columns([head, ...rows]));
}

export function printLink(output: Output, link: IssuedLink): void {
  const expiresAt = isoTime(link.expiresAt);
  output.result({ ...link, expiresAt }, [link.url]);
  output.hint(`Send this to ${link.address} only. It works once, until ${expiresAt}.`);
  if (link.replaces) {
    output.hint(`Somebody has signed up with this email. The link replaces ${link.replaces}.`);
  }
}
