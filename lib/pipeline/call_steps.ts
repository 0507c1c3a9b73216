import type { Backend } from "../backends/backend.ts";
import type { CatalogCache } from "../backends/catalog/catalog_cache.ts";
import type { ListChanges } from "../backends/catalog/changes.ts";
import type { MergedCatalog } from "../backends/catalog/merged_catalog.ts";
import type { ResourceOwners } from "../backends/catalog/resource_owners.ts";
import type { Background } from "../base/background.ts";
import type { Clock } from "../base/clock.ts";
import type { AfterUntrusted } from "../base/config/call_rules_schema.ts";
import type { UntrustedReads } from "../governance/untrusted/untrusted_reads.ts";
import type { Approvals } from "../governance/approvals/approvals.ts";
import type { DisabledTools } from "../governance/policy/disabled_tools.ts";
import type { Policy } from "../governance/policy/policy.ts";
import type { StepUps } from "../identity/oauth/step_ups.ts";
import type { RequestStates } from "./input/request_state.ts";
import type { AccessStep, Step } from "./step.ts";
import { acceptTaskRequest } from "./steps/accept_task_request.ts";
import { announceListChanges } from "./steps/announce_list_changes.ts";
import { answerConnectTool } from "./steps/answer_connect_tool.ts";
import { carryRequestState } from "./steps/carry_request_state.ts";
import { checkMirroredHeaders } from "./steps/check_mirrored_headers.ts";
import { enforcePolicy } from "./steps/enforce_policy.ts";
import { filterResourceUpdates } from "./steps/filter_resource_updates.ts";
import { limitResultSize } from "./steps/limit_result_size.ts";
import { markUntrusted } from "./steps/mark_untrusted.ts";
import { noteResourceLinks } from "./steps/note_resource_links.ts";
import { pinPages } from "./steps/pin_pages.ts";
import { recheckBeforeResuming, recheckCredential } from "./steps/recheck_credential.ts";
import { refuseDisabled } from "./steps/refuse_disabled.ts";
import { refuseUnverified } from "./steps/refuse_unverified.ts";
import { requireAccount } from "./steps/require_account.ts";
import { requireApproval } from "./steps/require_approval.ts";
import { reserveCredits } from "./steps/reserve_credits.ts";
import { resolveTarget } from "./steps/resolve_target.ts";
import { lookUpUntrustedReads, restrictAfterUntrusted } from "./steps/restrict_after_untrusted.ts";
import { screenSkillAnswers } from "./steps/screen_skill_answers.ts";
import { spendApproval } from "./steps/spend_approval.ts";
import { verifySkillFiles } from "./steps/verify_skill_files.ts";
import type { TaskStore } from "./tasks/task_store.ts";

/** Their code is loaded only if `guardrails` is set. */
export interface GuardrailSteps {
  arguments(access: readonly AccessStep[]): AccessStep;
  readonly results: Step;
}

export interface CallStepsParts {
  readonly backends: readonly Backend[];
  readonly catalogCache: CatalogCache;
  readonly catalog: MergedCatalog;
  readonly owners: ResourceOwners;
  readonly changes: ListChanges;
  readonly policy: Policy;
  readonly disabledTools: DisabledTools;
  readonly stepUps: StepUps;
  readonly approvals: Approvals;
  readonly untrustedReads: UntrustedReads;
  readonly afterUntrusted: AfterUntrusted;
  readonly states: RequestStates;
  readonly tasks: TaskStore;
  readonly guardrails?: GuardrailSteps;
  readonly clock: Clock;
  readonly background: Background;
}

export interface CallSteps {
  /** The steps that a subscription goes through. */
  readonly access: readonly AccessStep[];
  /** The steps for a request about a task: `access`, without the guardrails on arguments. */
  readonly task: readonly AccessStep[];
  /** The steps that a call goes through. They include the access steps. */
  readonly call: readonly Step[];
}

/** The steps of a call, in order, for one configuration. The call is forwarded after the last. */
export function callSteps(parts: CallStepsParts): CallSteps {
  const { backends, catalogCache, catalog, owners, changes, policy, disabledTools, clock } = parts;
  const hasAccounts = backends.some(({ accounts }) => accounts);
  const tools = backends.flatMap(({ config }) => Object.values(config.tools));
  const hasSizeLimits = tools.some(({ maxResultBytes }) => maxResultBytes);
  const hasUntrusted = tools.some(({ untrusted }) => untrusted);
  const hasApprovals = hasUntrusted || tools.some(({ approval }) => approval);

  // `resolveTarget` also runs these early if it can, so that a refused call contacts no backend.
  const rules = [
    enforcePolicy(policy, parts.stepUps),
    refuseDisabled(disabledTools),
  ];
  const task = [
    refuseUnverified(policy),
    resolveTarget({ catalog, owners, policy, disabledTools, rules, clock }),
    ...rules,
    checkMirroredHeaders(),
  ];
  const access = parts.guardrails ? [...task, parts.guardrails.arguments(task)] : task;
  const skillFiles = verifySkillFiles(catalog, clock);
  const guard = parts.guardrails?.results;
  const call = [
    // First in the list, so it is the last to see the result.
    hasSizeLimits && limitResultSize(),
    hasAccounts && answerConnectTool({ catalog, catalogCache, clock }),
    ...access,
    hasAccounts && requireAccount(),
    skillFiles.lookUp,
    screenSkillAnswers({ catalog, owners, policy, disabledTools, guard }),
    recheckCredential(),
    carryRequestState(parts.states),
    acceptTaskRequest(parts.tasks, catalogCache),
    hasUntrusted && lookUpUntrustedReads(parts.untrustedReads),
    hasApprovals && requireApproval(parts.approvals),
    reserveCredits(),
    hasUntrusted && restrictAfterUntrusted(parts.afterUntrusted, parts.approvals),
    hasUntrusted && markUntrusted(parts.untrustedReads, clock),
    hasApprovals && spendApproval(),
    recheckBeforeResuming(),
    // Again, since the tool may have been disabled while the steps above waited.
    refuseDisabled(disabledTools),
    announceListChanges(changes, parts.background),
    filterResourceUpdates(policy),
    noteResourceLinks(owners),
    // The steps above see what comes back only after the guardrails.
    guard !== undefined && guard,
    // Pins and digests cover content as the backend sent it.
    skillFiles.verify,
    pinPages(catalog),
  ];
  return { access, task, call: call.filter((step) => step !== false) };
}
