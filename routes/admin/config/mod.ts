import { AdminError } from "../../../lib/base/admin_error.ts";
import type { BackendInspector } from "../../../lib/operations/admin/backend_inspector.ts";
import type { ProbeServices } from "../../../lib/operations/doctor/probe_target.ts";
import type { PageHandler, SignedIn } from "../../pages/signed_in.ts";
import type { Route } from "../../route.ts";
import { adminRoutes } from "../parts.ts";
import { addBackendForm, declareToolsForm } from "./backend_forms.ts";
import { edit, type EditServices } from "./edit.ts";
import { entryForm, generalForm, removalForm, rollbackForm } from "./entry_forms.ts";
import type { Form } from "./form.ts";
import { historyPage, revisionPage } from "./history.ts";
import { overviewPage, toolsPage } from "./overview.ts";
import { SECTIONS } from "./sections.ts";

/** The pages that show the live configuration to admins, and let editors change it. */
export function configRoutes(
  signedIn: SignedIn,
  services: EditServices & { inspector: BackendInspector; probing: ProbeServices },
): Route[] {
  const { revisions, inspector, probing } = services;
  const forms = new Map<string | undefined, Form>([
    ["add-backend", addBackendForm(revisions, probing)],
    ["declare", declareToolsForm(inspector)],
    ["general", generalForm],
    ["rollback", rollbackForm],
  ]);
  for (const [name, section] of Object.entries(SECTIONS)) {
    forms.set(name, entryForm(section)).set(`remove-${name}`, removalForm(section));
  }

  const serveForm: PageHandler = (viewer, { req }) => {
    const form = forms.get(req.param("form"));
    if (form === undefined) throw new AdminError("not_found", "There is no such form");
    return edit(form, viewer, req.method === "POST", services);
  };

  return adminRoutes(signedIn, {
    "GET /admin/config": (viewer) => overviewPage(viewer, revisions),
    "GET /admin/config/tools": (viewer) => toolsPage(viewer, revisions),
    "GET /admin/config/history": (viewer) => historyPage(viewer, revisions),
    "GET /admin/config/history/:number": (viewer, { req }) =>
      revisionPage(viewer, revisions, req.param("number")),
    "GET /admin/config/edit/:form": serveForm,
    "POST /admin/config/edit/:form": serveForm,
  }, "admin or editor");
}
