import type { AuditFilter } from "../../../lib/audit/filter.ts";
import { AdminError } from "../../../lib/base/admin_error.ts";
import type { Field } from "../../pages/components.ts";

const MAX_LENGTH = 300;

export const AUDIT_FIELDS: readonly Field[] = [
  { name: "user", label: "Person", placeholder: "*@example.com" },
  { name: "tool", label: "Tool", placeholder: "wiki.*" },
  { name: "action", label: "Action", placeholder: "tools/call" },
  { name: "outcome", label: "Outcome", placeholder: "error" },
  { name: "since", label: "From (UTC)", type: "datetime-local" },
  { name: "until", label: "Before (UTC)", type: "datetime-local" },
  { name: "tenant", label: "Tenant id" },
  { name: "traceId", label: "Trace id" },
];

/** The filter in a query or a form. @throws {AdminError} */
export function readFilter(get: (name: string) => string | null | undefined): AuditFilter {
  const filter: Record<string, string | number> = {};
  for (const { name, label, type } of AUDIT_FIELDS) {
    const text = get(name)?.trim();
    if (!text) continue;
    if (text.length > MAX_LENGTH) {
      throw new AdminError("invalid", `"${label}" is longer than ${MAX_LENGTH} characters`);
    }
    filter[name] = type === "datetime-local" ? timeIn(text, label) : text;
  }
  if (filter.since >= filter.until) {
    throw new AdminError("invalid", '"From" must be earlier than "Before"');
  }
  return filter;
}

function timeIn(text: string, label: string): number {
  const time = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d)?$/.test(text) ? Date.parse(`${text}Z`) : NaN;
  // Date.parse would take February 30 for a day in March.
  if (time >= 0 && new Date(time).toISOString().startsWith(text)) return time;
  throw new AdminError("invalid", `"${label}" must be a time such as 2027-01-31T09:30`);
}
