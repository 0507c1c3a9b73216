import type { SignedIn, SignedInPerson } from "../../pages/signed_in.ts";
import type { Route } from "../../route.ts";
import type { InsightServices } from "./services.ts";

type Handler = (viewer: SignedInPerson, services: InsightServices) => Promise<Response>;

/** Most instances never serve these pages, so each is loaded when it is first opened. */
const PAGES: [Route["method"], string, () => Promise<Handler>][] = [
  ["GET", "/admin", async () => (await import("./overview.ts")).overviewPage],
  ["GET", "/admin/backends", async () => (await import("./backends.ts")).backendsPage],
  ["GET", "/admin/catalog", async () => (await import("./catalog.ts")).catalogPage],
  ["POST", "/admin/catalog/approve", async () => (await import("./pins.ts")).approveDefinition],
  ["POST", "/admin/catalog/dismiss", async () => (await import("./pins.ts")).dismissDefinition],
  ["GET", "/admin/disabled", async () => (await import("./disabled.ts")).disabledPage],
  ["POST", "/admin/disabled", async () => (await import("./disabled.ts")).disableTools],
  ["POST", "/admin/disabled/enable", async () => (await import("./disabled.ts")).enableTools],
  ["GET", "/admin/audit", async () => (await import("./audit.ts")).auditPage],
  ["POST", "/admin/audit/export", async () => (await import("./audit.ts")).exportAuditEvents],
  ["GET", "/admin/explain", async () => (await import("./explain.ts")).explainPage],
];

/** The console's pages that show what the gateway does. */
export function insightRoutes(signedIn: SignedIn, services: InsightServices): Route[] {
  return PAGES.map(([method, path, load]) => ({
    method,
    paths: [path],
    ...signedIn(async (viewer) => (await load())(viewer, services), "admin"),
  }));
}
