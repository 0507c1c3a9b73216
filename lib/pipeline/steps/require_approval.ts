import type { Approvals } from "../../governance/approvals/approvals.ts";
import { type CallToApprove, fingerprintOf } from "../../governance/approvals/call.ts";
import type { Approval } from "../../governance/approvals/records.ts";
import { ApprovalRefusal } from "../../governance/approvals/refusal.ts";
import { UnavailableError } from "../../base/errors.ts";
import { canonicalJson, isObject, type JsonObject, objectOf, parseJson } from "../../base/json.ts";
import { type Invocation, metaOf } from "../../mcp/envelope.ts";
import { invalidParams, quoted } from "../../mcp/errors.ts";
import { UrlRequiredError } from "../input/url_required_error.ts";
import type { Call, CallApproval } from "../call.ts";
import type { RoundResult } from "../input/request_state.ts";
import type { Step } from "../step.ts";

const MAX_READS_SHOWN = 10;

/**
 * Lets a call of a tool that needs approval go on only if a person has approved this very call.
 * Otherwise it throws {@link UrlRequiredError} or {@link ApprovalRefusal}.
 */
export function requireApproval(approvals: Approvals): Step {
  return {
    before(call): void | Promise<void> {
      const approver = call.target.rule?.approval;
      if (approver) return demandApproval(call, approvals, approver);
    },
    /** The approval also covers the next round, if the backend has asked for one. */
    onReply({ approval }, round): RoundResult {
      const { outcome, state } = round;
      if (approval === undefined || state === undefined) return round;
      const asked = outcome.result?.inputRequests;
      const questions = Object.keys(objectOf(asked));
      const approved = { fingerprint: approval.fingerprint, questions };
      return { outcome, state: { ...state, approved } };
    },
  };
}

/** Gives the call its approval, or throws. */
export async function demandApproval(
  call: Call,
  approvals: Approvals,
  approver: Approval["approver"],
): Promise<void> {
  const { request, caller: { principal }, target: { backend, name, rule }, price } = call;
  if (rule === undefined) throw new Error("Only a tool's call can be approved");
  const reads = await call.untrustedReads;
  call.approval = await findApproval(call, approvals, {
    principal,
    approver,
    backend: backend.name,
    tool: name,
    risk: rule.risk,
    price,
    arguments: canonicalJson(request.params.arguments ?? {}),
    untrustedReads: reads?.length ? reads.slice(0, MAX_READS_SHOWN) : undefined,
  });
}

async function findApproval(
  { request, state, record: { facts } }: Call,
  approvals: Approvals,
  call: CallToApprove,
): Promise<CallApproval> {
  const fingerprint = fingerprintOf(call);
  if (state && state.approved?.fingerprint !== fingerprint) {
    throw invalidParams("The requestState belongs to a call that was not approved. Start again");
  }

  async function requireApproved(): Promise<Approval> {
    const { approval, isNew } = await approvals.request(call, facts);
    if (approval.state === "approved") return approval;
    const name = quoted(String(request.params.name));
    if (approval.state === "denied") throw denial(name);
    const whose = approval.approver === "admin" ? "an administrator's" : "the user's";
    const why = call.untrustedReads ? " This client has read untrusted content." : "";
    throw new UrlRequiredError("approval_required", {
      url: approvals.linkTo(approval),
      explanation: `This call of ${name} needs ${whose} approval, which holds for exactly these ` +
        `arguments.${why}`,
      wasOffered: !isNew,
      isDone: async () => (await approvals.find(approval.id))?.state !== "pending",
    });
  }

  // A later round has spent its state, which opens only once.
  const approval = state ? undefined : await requireApproved();
  return {
    fingerprint,
    request: asShown(request, call, state?.approved?.questions),
    async spend(): Promise<void> {
      if (approval === undefined || await approvals.spend(approval, facts)) return;
      // Another call was quicker, so this one is a new request.
      await requireApproved();
      throw new UnavailableError("Another call has just used the approval");
    },
  };
}

function denial(name: string): ApprovalRefusal {
  return new ApprovalRefusal(
    "approval_denied",
    `a person has denied this call of ${name}. Nothing has run. Tell the user, and do not try ` +
      "to get the same effect in another way",
  );
}

/** Leaves out whatever a backend might act on and the page did not show. */
function asShown(
  { method, params }: Invocation,
  call: CallToApprove,
  questions?: string[],
): Invocation {
  // In the order shown too: of two keys that differ by case, a lenient backend takes the last.
  const shown: JsonObject = { name: params.name, arguments: parseJson(call.arguments, Infinity) };
  const { progressToken } = metaOf(params);
  if (progressToken !== undefined) shown._meta = { progressToken };
  if (questions && isObject(params.inputResponses)) {
    const answers = Object.entries(params.inputResponses);
    shown.inputResponses = Object.fromEntries(answers.filter(([key]) => questions.includes(key)));
  }
  return { method, params: shown };
}
