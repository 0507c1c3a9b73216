import { type Clock, SECOND } from "../../base/clock.ts";
import type { UntrustedReads } from "../../governance/untrusted/untrusted_reads.ts";
import { type Exchange, unanswered } from "../../mcp/exchange.ts";
import type { Call } from "../call.ts";
import type { RoundResult } from "../input/request_state.ts";
import type { Step } from "../step.ts";

/** Content that comes this soon after a call's last mark does not renew it. */
const RENEW_MS = SECOND;

/**
 * Marks a person's client before a call of an `untrusted` tool is forwarded, so that nothing of the
 * tool's can reach the client first. Later content renews the mark before it is passed on.
 */
export function markUntrusted(reads: UntrustedReads, clock: Clock): Step {
  const marks = new WeakMap<Call, { at: number; written: Promise<void> }>();

  function mark(call: Call): Promise<void> {
    const last = marks.get(call);
    if (last && clock.now() - last.at < RENEW_MS) return last.written;
    const { caller, target: { backend, name } } = call;
    const write = (): Promise<void> => reads.record(caller.principal, `${backend.name}.${name}`);
    // One after another, so that messages keep their order.
    const written = last ? last.written.then(write, write) : write();
    marks.set(call, { at: clock.now(), written });
    return written;
  }

  return {
    before(call): void | Promise<void> {
      if (!call.target.rule?.untrusted) return;
      call.record.note("untrusted content");
      return mark(call);
    },
    wrapExchange(call, client): Exchange {
      if (!call.target.rule?.untrusted) return client;
      return {
        signal: client.signal,
        // A notification is dropped if KV fails, since its sender may not be waiting for it.
        notify: (notification) => mark(call).then(() => client.notify(notification), () => {}),
        ask: (question, withdrawn) =>
          mark(call).then(
            () => client.ask(question, withdrawn),
            () => unanswered("The gateway's database is unavailable"),
          ),
      };
    },
    onResult(call, round): RoundResult | Promise<RoundResult> {
      return call.target.rule?.untrusted ? mark(call).then(() => round) : round;
    },
  };
}
