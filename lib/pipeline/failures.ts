import { BackendError } from "../backends/errors.ts";
import { AccountNeededError } from "../backends/credentials/personal_accounts.ts";
import { describeError, LimitError, stackFrames, UnavailableError } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Outcome } from "../mcp/envelope.ts";
import { ERROR_CODES, invalidRequest, RpcError } from "../mcp/errors.ts";
import { accountRefusal } from "./refusals.ts";

/** How long a client is asked to wait after a 503. */
export const RETRY_AFTER_SECONDS = "5";

/** An outage ended a call that its backend may already have, so a retry could run it twice. */
export class InterruptedCallError extends UnavailableError {
  constructor(backend: string, { message, cause }: UnavailableError) {
    const advice = `The call was forwarded to backend "${backend}" and may have run. ` +
      "Check its effect before you repeat it";
    super(`${message}. ${advice}`, { cause });
  }
}

/** The one place where a failure becomes what the client is told. The details go to the log. */
export function toRpcError(
  error: unknown,
  { traceId, log }: { traceId: string; log: Log },
): RpcError {
  if (error instanceof RpcError) return error;
  if (error instanceof AccountNeededError) return accountRefusal(error);
  if (error instanceof LimitError) return invalidRequest(error.message, error.status);
  const code = ERROR_CODES.internal;
  if (error instanceof BackendError) {
    const { backend, message } = error;
    log.warn(describeError(error), { traceId, backend });
    return new RpcError(code, `${message}. Trace id: ${traceId}`, { data: { backend, traceId } });
  }
  if (error instanceof UnavailableError) {
    log.warn(describeError(error), { traceId });
    if (error instanceof InterruptedCallError) {
      const options = { status: 503, data: { traceId } };
      return new RpcError(code, `${error.message}. Trace id: ${traceId}`, options);
    }
    return new RpcError(code, `${error.message}. Try again shortly. Trace id: ${traceId}`, {
      status: 503,
      headers: { "retry-after": RETRY_AFTER_SECONDS },
      data: { traceId },
    });
  }
  log.error(describeError(error), { traceId, stack: stackFrames(error) });
  return new RpcError(code, `Internal error. Trace id: ${traceId}`, {
    status: 500,
    data: { traceId },
  });
}

export function outcomeOf({ code, message, data }: RpcError): Outcome {
  return { error: { code, message, data } };
}
