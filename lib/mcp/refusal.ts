import { ERROR_CODES, RpcError, type RpcErrorOptions } from "./errors.ts";

/**
 * Each reason's JSON-RPC code (outside the range that MCP reserves) and HTTP statuses. MCP gets 200
 * where no specification wants otherwise, because clients show only those errors to the model.
 */
const REASONS = {
  insufficient_scope: { code: -31001, mcpStatus: 403, restStatus: 403 },
  forbidden_scope: { code: -31002, mcpStatus: 403, restStatus: 403 },
  tier_denied: { code: -31003, mcpStatus: 200, restStatus: 403 },
  quota_exceeded: { code: -31004, mcpStatus: 200, restStatus: 402 },
  rate_limited: { code: -31005, mcpStatus: 429, restStatus: 429 },
  suspended: { code: -31006, mcpStatus: 403, restStatus: 403 },
  invalid_token: { code: ERROR_CODES.invalidRequest, mcpStatus: 401, restStatus: 401 },
  withheld: { code: -31020, mcpStatus: 200, restStatus: 403 },
  condition_failed: { code: -31031, mcpStatus: 200, restStatus: 403 },
  blocked: { code: -31032, mcpStatus: 200, restStatus: 403 },
  disabled: { code: -31030, mcpStatus: 200, restStatus: 403 },
  unverified: { code: ERROR_CODES.invalidRequest, mcpStatus: 200, restStatus: 403 },
} as const;

export type RefusalReason = keyof typeof REASONS;

/** Policy, metering or pinning said no. The reason is also the audit event's outcome. */
export class Refusal extends RpcError {
  override readonly name = "Refusal";
  readonly reason: RefusalReason;

  constructor(
    reason: RefusalReason,
    explanation: string,
    { status, headers, data }: Omit<RpcErrorOptions, "restStatus"> = {},
  ) {
    const { code, mcpStatus, restStatus } = REASONS[reason];
    super(code, `${reason}: ${explanation}`, {
      status: status ?? mcpStatus,
      restStatus,
      headers,
      data: { error: reason, ...data },
    });
    this.reason = reason;
  }
}
