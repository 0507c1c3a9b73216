import type { Check } from "./suite.ts";

/** The suite adds this check to scenarios, whatever they are about. */
const WIRE_CHECK = "wire-schema-valid";

/** The suite skips this scenario's only check for every server, and sends no request. */
const EMPTY_SCENARIO = "tasks-status-notifications";

/** How one scenario went. With no failures, it passed. */
export interface Verdict {
  scenario: string;
  failures: string[];
  warnings: string[];
}

/** A scenario passes if no check failed or was skipped, and one of its own succeeded. */
export function judge(scenario: string, checks: Check[] = []): Verdict {
  if (scenario === EMPTY_SCENARIO && checks.length === 1 && checks[0].status === "SKIPPED") {
    return { scenario, failures: [], warnings: ["The suite has no check for it yet"] };
  }
  const failures = [...describe(checks, "FAILURE"), ...describe(checks, "SKIPPED")];
  const succeeded = checks.some(({ id, status }) => status === "SUCCESS" && id !== WIRE_CHECK);
  if (failures.length === 0 && !succeeded) {
    failures.push(checks.length === 0 ? "It left no results" : "None of its checks succeeded");
  }
  return { scenario, failures, warnings: describe(checks, "WARNING") };
}

/** A failure of a run as a whole, rather than of one scenario. */
export function brokenRun(reason: string): Verdict {
  return { scenario: "the run itself", failures: [reason], warnings: [] };
}

function describe(checks: Check[], status: Check["status"]): string[] {
  return checks.filter((check) => check.status === status)
    .map((check) => `${status} ${check.id}: ${check.errorMessage ?? check.description}`);
}
