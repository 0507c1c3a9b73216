import type { Audit } from "../../lib/audit/audit.ts";
import type { AuditFacts } from "../../lib/audit/event.ts";
import { redactText } from "../../lib/audit/redact.ts";
import { OAuthError } from "../../lib/identity/oauth/errors.ts";
import type { RequestContext } from "../../lib/identity/oauth/events.ts";
import type { ClientIpOf, ConnectionInfo } from "../client_ip.ts";
import type { RouteContext } from "../route.ts";

/** Audits refusals at the OAuth endpoints and pages, which anybody can cause without signing in. */
export class OAuthRefusalAudit {
  readonly #audit: Audit;
  readonly #clientIpOf: ClientIpOf;

  constructor(audit: Audit, clientIpOf: ClientIpOf) {
    this.#audit = audit;
    this.#clientIpOf = clientIpOf;
  }

  requestContextOf(context: RouteContext): RequestContext {
    const address = this.#clientIpOf(context.req.raw, context.env as ConnectionInfo | undefined);
    return { traceId: context.get("traceId"), address };
  }

  /** `detail` may quote the request. */
  record(context: RouteContext, facts: Omit<AuditFacts, "traceId">): void {
    const detail = facts.detail && redactText(facts.detail);
    this.#audit.refusal({ ...this.requestContextOf(context), ...facts, detail });
  }

  /** Runs `work`. If it throws an {@link OAuthError}, records a refusal with that error's code. */
  async recordIfRefused<Result>(
    context: RouteContext,
    facts: Pick<AuditFacts, "action" | "client">,
    work: () => Promise<Result>,
  ): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof OAuthError) {
        this.record(context, { ...facts, outcome: error.code, detail: error.message });
      }
      throw error;
    }
  }
}
