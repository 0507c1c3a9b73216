import { html } from "hono/html";
import type { Page } from "../../lib/operations/admin/paging.ts";
import { badge, type Column, emptyState, filterForm, pager, table } from "../pages/components.ts";
import type { Html } from "../pages/layout.ts";
import { searchIn } from "../pages/outcome.ts";
import type { PageHandler, SignedIn } from "../pages/signed_in.ts";
import type { Route } from "../route.ts";

/** Rows of the route table from `{ "GET /path": handler }`, by default for admins alone. */
export function adminRoutes(
  signedIn: SignedIn,
  handlers: Readonly<Record<`${"GET" | "POST"} /admin/${string}`, PageHandler>>,
  needs: "admin" | "admin or editor" = "admin",
): Route[] {
  return Object.entries(handlers).map(([line, handler]) => {
    const [method, path] = line.split(" ");
    return { method: method as Route["method"], paths: [path], ...signedIn(handler, needs) };
  });
}

export interface ListLabels {
  /** In the plural: "people". */
  readonly pluralName: string;
  readonly searchLabel: string;
  /** Shown while the list is empty, to say how a first row is created. */
  readonly emptyHint: Html | string;
}

/** A card with a search field, one page of rows and the way to the next. */
export function searchableList<Row>(
  url: URL,
  { rows, next }: Page<Row>,
  { pluralName, searchLabel, emptyHint, columns }: ListLabels & { columns: readonly Column<Row>[] },
): Html {
  const { text, after } = searchIn(url);
  const empty = text === undefined && after === undefined
    ? emptyState(`No ${pluralName} yet`, emptyHint)
    : emptyState(
      `No ${pluralName} match`,
      next && "Not all have been searched. Go on to the next page.",
    );
  return html`
    <section>
      ${filterForm(url, [{ name: "q", label: searchLabel, type: "search" }], "Find")}
      ${table(rows, { caption: pluralName, columns, empty })} ${pager(url, next)}
    </section>
  `;
}

export function statusBadge({ suspended }: { suspended: boolean }): Html {
  return suspended ? badge("Suspended", "bad") : badge("Active", "good");
}

export function personPath(id: string): string {
  return `/admin/people/${encodeURIComponent(id)}`;
}

export function tenantPath(id: string): string {
  return `/admin/tenants/${encodeURIComponent(id)}`;
}

/** A client's id may be a URL, so it goes in the query and not in the path. */
export function clientPath(id: string): string {
  return `/admin/clients/show?${new URLSearchParams({ id })}`;
}

export const GROUPS_FIELD = { name: "groups", label: "Groups, separated by commas" } as const;

export function groupsIn(text = ""): string[] {
  return text.split(",").map((group) => group.trim()).filter(Boolean);
}
