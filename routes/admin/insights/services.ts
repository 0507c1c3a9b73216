import type { BackendInspector } from "../../../lib/admin/inspector.ts";
import type { People } from "../../../lib/people/people.ts";
import type { Core } from "../../../lib/runtime/core.ts";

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
