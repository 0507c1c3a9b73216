import { html } from "hono/html";
import { framedPage, navLink, type WidePage } from "../pages/frame.ts";
import type { Html } from "../pages/layout.ts";
import type { SignedInPerson } from "../pages/signed_in.ts";

const MENU = {
  "/admin": "Overview",
  "/admin/backends": "Backends",
  "/admin/catalog": "Catalog",
  "/admin/disabled": "Disabled tools",
  "/admin/config": "Configuration",
  "/admin/approvals": "Approvals",
  "/admin/people": "People",
  "/admin/tenants": "Tenants",
  "/admin/clients": "Clients",
  "/admin/keys": "API keys",
  "/admin/audit": "Audit log",
  "/admin/explain": "Explain access",
} as const;

export interface AdminPage extends Omit<WidePage, "content" | "menu"> {
  /** The menu entry to highlight. */
  readonly path: keyof typeof MENU;
  readonly body: Html;
}

/** A page of the console. Guard its route with `signedIn(handler, "admin")`. */
export function adminPage(
  viewer: SignedInPerson,
  { path, body, ...page }: AdminPage,
): Promise<Response> {
  const links = Object.entries(MENU).map(([to, name]) => navLink(to, name, to === path));
  // An editor who is no admin has the configuration's pages alone.
  const menu = viewer.isAdmin ? html`<nav aria-label="Administration">${links}</nav>` : undefined;
  return framedPage(viewer, { ...page, menu, content: body });
}
