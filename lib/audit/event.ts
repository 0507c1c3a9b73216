import type { Risk } from "../base/config/mod.ts";

/** What happened, as the code that saw it says it. Text from a client must be redacted and cut. */
export interface AuditFacts {
  readonly traceId: string;
  /** An MCP method (`tools/call`), or `<subject>.<verb>` (`key.create`). */
  readonly action: string;
  /** `success`, `error`, `cancelled`, `input_required`, `started`, or the reason for a refusal. */
  readonly outcome: string;
  /** An email address if there is a verified one. */
  readonly user?: string;
  /** The principal's id, which stays the same when the email changes. */
  readonly userId?: string;
  readonly tenant?: string;
  readonly client?: string;
  /** The IP address or network of an unauthenticated request. */
  readonly address?: string;
  readonly backend?: string;
  /** The backend's own name for a tool or a prompt, or a resource's URI. */
  readonly tool?: string;
  readonly risk?: Risk;
  readonly input?: string;
  readonly durationMs?: number;
  readonly responseBytes?: number;
  readonly credits?: number;
  /** In shadow mode, the refusal that the access rules would have given. */
  readonly shadow?: string;
  /** What guardrails found and did. It never quotes a match. */
  readonly guardrails?: string;
  /** What an action was done to, or why it ended as it did. */
  readonly detail?: string;
  /** How many similar refusals this event stands for. */
  readonly count?: number;
}

export interface AuditEvent extends AuditFacts {
  readonly type: "audit";
  /** ISO 8601, in UTC. */
  readonly time: string;
}

/** An event as it is shown. The name is looked up then, and is not stored. */
export interface NamedEvent extends AuditEvent {
  readonly clientName?: string;
}

/** Who makes a change, and in which request. */
export type Actor = Pick<AuditFacts, "traceId" | "user" | "userId" | "client">;

/** As much of a principal as an event names. */
interface ActingPrincipal {
  readonly id: string;
  readonly identity: { readonly email?: string };
  readonly client: string;
  readonly machine?: string;
}

/** The fields that say who acted. */
export function actorOf(
  { id, identity, machine, client }: ActingPrincipal,
): Pick<AuditFacts, "user" | "userId" | "client"> {
  return { user: identity.email ?? machine ?? id, userId: id, client };
}
