import type { BackendInspector } from "../../../lib/operations/admin/backend_inspector.ts";
import type { People } from "../../../lib/identity/people/people.ts";
import type { Core } from "../../../wiring/core.ts";

type FromCore =
  | "settings"
  | "store"
  | "clock"
  | "background"
  | "audit"
  | "policy"
  | "credits"
  | "tenants";

/** What these pages need between them. */
export interface InsightServices extends Pick<Core, FromCore> {
  readonly inspector: BackendInspector;
  readonly people: People;
}
