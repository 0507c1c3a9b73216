import type { Approvals, CallFacts } from "../../governance/approvals/approvals.ts";
import { type CallToApprove, fingerprintOf } from "../../governance/approvals/call.ts";
import type { Approval } from "../../governance/approvals/records.ts";
import { ApprovalRefusal } from "../../governance/approvals/refusal.ts";
import { UnavailableError } from "../../base/errors.ts";
import { canonicalJson, isObject, type JsonObject, parseJson } from "../../base/json.ts";
import { type Invocation, metaOf } from "../../mcp/envelope.ts";
import { invalidParams, quoted } from "../../mcp/errors.ts";
import { UrlRequiredError } from "../input/url_elicitation.ts";
import type { AuthorizedCall } from "../forwarder.ts";
import type { RoundResult } from "../input/request_state.ts";

/** Leave for one round of a call that needs approval. */
export interface ApprovedCall {
  /** What to forward: the call as the person saw it, and nothing else. */
  readonly request: Invocation;
  /** The last step before forwarding, so that a call refused earlier keeps its approval. */
  spend(): Promise<void>;
  /** Lets the approval cover the next round, if the backend has asked for one. */
  extendTo(turn: RoundResult): RoundResult;
}

interface Context {
  readonly approvals: Approvals;
  readonly price: number;
  readonly facts: CallFacts;
}

/**
 * The approval step. For a tool that needs none it gives `undefined`, and costs nothing.
 * @throws {UrlRequiredError | ApprovalRefusal} unless a person has approved this very call.
 */
export function requireApproval(
  passage: AuthorizedCall,
  context: Context,
): Promise<ApprovedCall> | undefined {
  const { request, caller: { principal }, target: { backend, name, rule } } = passage;
  return rule?.approval && clearCall(passage, context, {
    principal,
    approver: rule.approval,
    backend: backend.name,
    tool: name,
    risk: rule.risk,
    price: context.price,
    arguments: canonicalJson(request.params.arguments ?? {}),
  });
}

async function clearCall(
  { request, state }: AuthorizedCall,
  { approvals, facts }: Context,
  call: CallToApprove,
): Promise<ApprovedCall> {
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
    throw new UrlRequiredError("approval_required", {
      url: approvals.linkTo(approval),
      explanation: `This call of ${name} needs ${whose} approval, which holds for exactly these ` +
        "arguments.",
      wasOffered: !isNew,
      isDone: async () => (await approvals.find(approval.id))?.state !== "pending",
    });
  }

  // A later round has spent its state, which opens only once.
  const approval = state ? undefined : await requireApproved();
  return {
    request: asShown(request, call, state?.approved?.questions),
    async spend(): Promise<void> {
      if (approval === undefined || await approvals.spend(approval, facts)) return;
      // Another call was quicker, so this one is a new request.
      await requireApproved();
      throw new UnavailableError("Another call has just used the approval");
    },
    extendTo({ outcome, state: next }): RoundResult {
      const asked = outcome.result?.inputRequests;
      const questions = Object.keys(isObject(asked) ? asked : {});
      return { outcome, state: next && { ...next, approved: { fingerprint, questions } } };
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
