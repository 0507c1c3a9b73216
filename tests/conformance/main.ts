// Runs the official MCP conformance suite through the gateway. Arguments narrow it to the runs
// whose titles hold them all: `deno task conformance 2026 legacy`.
import { hideKnownNotices } from "../../scripts/known_notices.ts";
import { runAuthorizationScenarios } from "./authorization_run.ts";
import { runClientScenarios } from "./client_run.ts";
import { type Requirements, runServerScenarios } from "./server_run.ts";
import { brokenRun, type Verdict } from "./verdict.ts";

const TASK_SCENARIOS = [
  "tasks-capability-negotiation",
  "tasks-lifecycle",
  "tasks-wire-fields",
  "tasks-request-state-removal",
  "tasks-mrtr-input",
  "tasks-request-headers",
  "tasks-dispatch-and-envelope",
  "tasks-status-notifications",
  "tasks-required-task-error",
  "tasks-mrtr-composition",
];

/** Printed under a scenario that does not pass with the default settings. */
const SETTINGS: Record<string, string> = {
  "tasks-required-task-error": 'With "pollTask": false. By default the gateway serves this call',
};

const REQUIREMENTS: Requirements[] = [
  {
    revision: "2025-11-25",
    era: "legacy",
    scored: 30,
    unscored: ["server-session-lifecycle", "json-schema-2020-12"],
    notOffered: /^server-sse-polling$/,
    sameEraOnly: [],
  },
  {
    revision: "2026-07-28",
    era: "modern",
    scored: 37,
    unscored: [
      "http-header-validation",
      "http-custom-header-server-validation",
      "json-schema-2020-12",
      ...TASK_SCENARIOS,
    ],
    extensions: [
      "sep-2640-skills-enumeration",
      "sep-2640-skills-manifest",
      "sep-2640-skills-directory",
    ],
    sameEraOnly: [
      // These presume the extension's fixtures, which the SDK serves only in 2026-07-28.
      ...TASK_SCENARIOS,
      // These presume the key "user_name", and a 2025 backend gives its questions no keys.
      "input-required-result-basic-elicitation",
      "input-required-result-ignore-extra-params",
      // 2025 has no error for a missing capability: the backend answers with a failed tool result.
      "sep-2575-server-rejects-undeclared-capability",
      "sep-2575-missing-capability-http-400",
    ],
  },
];

const runs = [
  ...REQUIREMENTS.flatMap((requirements) =>
    (["legacy", "modern"] as const).map((era) => ({
      title: `Requirements of ${requirements.revision}, ${era} backend`,
      run: () => runServerScenarios(requirements, era),
    }))
  ),
  { title: "The authorization server", run: runAuthorizationScenarios },
  { title: "The gateway as an OAuth client of backends", run: runClientScenarios },
].filter(({ title }) => Deno.args.every((word) => title.includes(word)));

/** The gateway's ports are picked before it starts, so something else may take one first. */
async function attempt(run: () => Promise<Verdict[]>, retries = 2): Promise<Verdict[]> {
  try {
    return await run();
  } catch (error) {
    const lostPort = /cannot listen on \S+ \(it is in use\)/.test(String(error));
    return lostPort && retries > 0 ? attempt(run, retries - 1) : [brokenRun(Deno.inspect(error))];
  }
}

hideKnownNotices();
let passed = 0;
let failed = 0;
// One at a time, since some checks wait only half a second for their answer.
for (const { title, run } of runs) {
  console.log(`\n${title}`);
  const verdicts = await attempt(run);
  for (const { scenario, failures, warnings } of verdicts) {
    if (failures.length === 0) passed++;
    else failed++;
    console.log(`  ${failures.length === 0 ? "ok    " : "FAILED"} ${scenario}`);
    for (const line of [failures, warnings, SETTINGS[scenario] ?? []].flat()) {
      console.log(`           ${line}`);
    }
  }
}
console.log(`\n${passed} passed, ${failed} failed`);
Deno.exit(failed === 0 && passed > 0 ? 0 : 1);
