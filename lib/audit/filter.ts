import { matchesGlob } from "../base/glob.ts";
import type { AuditEvent } from "./event.ts";

/** Which events are wanted. Every part that is given must match, and `*` in a text is any text. */
export interface AuditFilter {
  /** Inclusive, in milliseconds since the epoch. */
  readonly since?: number;
  /** Exclusive. */
  readonly until?: number;
  /** An email, a machine's name or a principal's id. */
  readonly user?: string;
  readonly tenant?: string;
  readonly action?: string;
  readonly outcome?: string;
  /** The backend's own name for it, alone or after `<backend>.` or the default prefix. */
  readonly tool?: string;
  readonly traceId?: string;
}

function fits(pattern: string | undefined, ...values: (string | undefined)[]): boolean {
  return pattern === undefined ||
    values.some((value) => value !== undefined && matchesGlob(pattern, value));
}

function namesOf({ backend, tool }: AuditEvent): (string | undefined)[] {
  return backend && tool ? [tool, `${backend}.${tool}`, `${backend}_${tool}`] : [tool];
}

export function matchesFilter(event: AuditEvent, filter: AuditFilter): boolean {
  const { since = -Infinity, until = Infinity } = filter;
  const time = Date.parse(event.time);
  return time >= since && time < until &&
    (fits(filter.user?.toLowerCase(), event.user?.toLowerCase()) ||
      fits(filter.user, event.userId)) &&
    fits(filter.tenant, event.tenant) &&
    fits(filter.action, event.action) &&
    fits(filter.outcome, event.outcome) &&
    fits(filter.tool, ...namesOf(event)) &&
    fits(filter.traceId, event.traceId);
}
