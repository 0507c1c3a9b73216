import { RpcError } from "../../mcp/errors.ts";

const REASONS = {
  approval_denied: { code: -31012, restStatus: 403 },
  too_many_approvals: { code: -31013, restStatus: 429 },
} as const;

/** A call was denied, or too many are open. The reason is also its audit event's outcome. */
export class ApprovalRefusal extends RpcError {
  override readonly name = "ApprovalRefusal";
  readonly reason: keyof typeof REASONS;

  constructor(reason: keyof typeof REASONS, explanation: string) {
    const { code, restStatus } = REASONS[reason];
    super(code, `${reason}: ${explanation}`, { restStatus, data: { error: reason } });
    this.reason = reason;
  }
}
