import type { AfterUntrusted } from "../../base/config/call_rules_schema.ts";
import type { Approvals } from "../../governance/approvals/approvals.ts";
import { isRestrictedAfterUntrusted } from "../../governance/untrusted/rules.ts";
import type { UntrustedRead, UntrustedReads } from "../../governance/untrusted/untrusted_reads.ts";
import { quoted } from "../../mcp/errors.ts";
import { Refusal } from "../../mcp/refusal.ts";
import { SECOND } from "../../base/clock.ts";
import type { Call } from "../call.ts";
import type { Step } from "../step.ts";
import { demandApproval } from "./require_approval.ts";

/** Starts the read that `restrictAfterUntrusted` waits for, so that it shares a round trip. */
export function lookUpUntrustedReads(reads: UntrustedReads): Step {
  return {
    before(call): void {
      const { caller, state, target: { backend, name, rule } } = call;
      if (!isRestrictedAfterUntrusted(rule)) return;
      // A call's first round must not stop its own later ones.
      const own = state && `${backend.name}.${name}`;
      call.untrustedReads = reads.of(caller.principal)
        .then((all) => all.filter(({ tool }) => tool !== own));
      // A step in between may refuse the call.
      call.untrustedReads.catch(() => {});
    },
  };
}

/** Blocks a call, or has it approved, if its client has lately read untrusted content. */
export function restrictAfterUntrusted(
  { action, seconds }: AfterUntrusted,
  approvals: Approvals,
): Step {
  function restrict(call: Call, [latest]: readonly UntrustedRead[]): void | Promise<void> {
    if (latest === undefined) return;
    if (action === "block") throw blocked(latest, seconds);
    call.record.note(`after untrusted content from ${latest.tool}`);
    if (action === "observe") return call.record.wouldRefuse("blocked");
    if (call.approval === undefined) return demandApproval(call, approvals, "user");
  }

  return { before: (call) => call.untrustedReads?.then((reads) => restrict(call, reads)) };
}

function blocked(latest: UntrustedRead, seconds: number): Refusal {
  const until = new Date(latest.at + seconds * SECOND).toISOString();
  return new Refusal(
    "blocked",
    `this client has read untrusted content from ${quoted(latest.tool)}, so calls that act on ` +
      `outside systems or destroy data are blocked until ${until}. Nothing has run. Tell the ` +
      "user, and do not try to get the same effect in another way",
    { data: { until } },
  );
}
