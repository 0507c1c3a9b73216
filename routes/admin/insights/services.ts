import type { BackendInspector } from "../../../lib/operations/admin/backend_inspector.ts";
import type { ClientAdmin } from "../../../lib/operations/admin/clients.ts";
import type { People } from "../../../lib/identity/people/people.ts";
import type { OperatorServices } from "../../../lib/operations/services.ts";

type Needed =
  | "settings"
  | "store"
  | "clock"
  | "background"
  | "audit"
  | "policy"
  | "disabledTools"
  | "credits"
  | "tenants";

/** What these pages need between them. */
export interface InsightServices extends Pick<OperatorServices, Needed> {
  readonly inspector: BackendInspector;
  readonly clients: ClientAdmin;
  readonly people: People;
}
