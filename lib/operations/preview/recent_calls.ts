import type { AuditEvent } from "../../audit/event.ts";
import { readEvents } from "../../audit/reader.ts";
import { DAY } from "../../base/clock.ts";
import type { OperatorServices } from "../services.ts";

export const PREVIEW_DAYS = 7;
/** A page has up to 1,000 events, from up to 1,000 records. */
const MAX_PAGES = 10;
/** Any other outcome is a refusal, which no change can refuse more. */
const FORWARDED = ["success", "error", "cancelled", "input_required", "started"];

export const KINDS = {
  "tools/call": "tools",
  "prompts/get": "prompts",
  "resources/read": "resources",
} as const;

export interface RecordedCall extends AuditEvent {
  readonly action: keyof typeof KINDS;
  readonly backend: string;
  readonly tool: string;
}

function isForwarded(event: AuditEvent): event is RecordedCall {
  const { action, outcome, backend, tool, risk } = event;
  return Object.hasOwn(KINDS, action) && FORWARDED.includes(outcome) && backend !== undefined &&
    tool !== undefined && (action !== "tools/call" || risk !== undefined);
}

/** The calls of the last days that the gateway let through, oldest first. */
export async function recentCalls(
  retentionDays: number,
  { store, clock }: Pick<OperatorServices, "store" | "clock">,
  maxPages = MAX_PAGES,
): Promise<{ calls: RecordedCall[]; notJudged: string[] }> {
  const filter = { since: clock.now() - PREVIEW_DAYS * DAY, action: "*/*" };
  const calls: RecordedCall[] = [];
  let cursor: string | undefined;
  let pages = 0;
  do {
    const page = await readEvents(store, { filter, limit: 1000, cursor });
    calls.push(...page.events.filter(isForwarded));
    cursor = page.cursor;
  } while (cursor !== undefined && ++pages < maxPages);
  calls.reverse();
  const notJudged = [];
  if (cursor !== undefined) {
    const reached = calls[0] ? `: calls before ${calls[0].time} were not read` : "";
    notJudged.push(`The audit log is too long to read whole${reached}.`);
  } else if (retentionDays < PREVIEW_DAYS) {
    notJudged.push(`The audit log keeps only ${retentionDays} of the ${PREVIEW_DAYS} days.`);
  }
  return { calls, notJudged };
}
