import { freePort } from "../support/child_process.ts";
import { startGatewayProcess } from "../support/gateway_process.ts";
import { type Era, startFixtureBackend } from "./fixture/backend.ts";
import { runSuite } from "./suite.ts";
import { brokenRun, judge, type Verdict } from "./verdict.ts";

/** One revision's requirements, as the suite froze them. */
export interface Requirements {
  revision: string;
  era: Era;
  /** How many scenarios the suite scores. */
  scored: number;
  /** Scenarios that the suite runs without scoring, and that must pass here all the same. */
  unscored: string[];
  /** Scenarios of extensions, which the suite runs only by name. */
  extensions?: string[];
  /** The other unscored scenarios: optional features that the gateway does not offer. */
  notOffered?: RegExp;
  /** Scenarios, or single checks, that presume something which a backend of the other era cannot express. */
  sameEraOnly: string[];
}

/** Runs a revision's server scenarios through the `local` listener, to a backend of one era. */
export async function runServerScenarios(
  requirements: Requirements,
  backendEra: Era,
): Promise<Verdict[]> {
  const { revision, era, scored, unscored, notOffered, sameEraOnly } = requirements;
  await using backend = startFixtureBackend(backendEra);
  const port = freePort();
  await using _gateway = await startGatewayProcess({
    config: {
      mcpServers: {
        fixture: {
          url: backend.url,
          prefix: "",
          tools: {
            "*": { risk: "READ_ONLY" },
            // A scenario expects the refusal that the gateway would otherwise spare its client.
            "failing_job": { risk: "READ_ONLY", pollTask: false },
          },
        },
      },
      local: { port },
    },
  });
  const command = ["server", `--url=http://127.0.0.1:${port}/mcp`];
  const { scenarios, exitCode, output } = await runSuite([
    ...command,
    `--requirements=${revision}`,
  ]);

  const ran = [...scenarios.keys()]
    .filter((name) => !unscored.includes(name) && !notOffered?.test(name));
  const applies = (name: string) => backendEra === era || !sameEraOnly.includes(name);
  const verdicts = [...ran, ...unscored].filter(applies)
    .map((name) => judge(name, scenarios.get(name)?.filter(({ id }) => applies(id))));
  for (const name of requirements.extensions ?? []) {
    const alone = await runSuite([...command, `--scenario=${name}`]);
    verdicts.push(judge(name, alone.scenarios.get(name)));
  }
  if (ran.length !== scored) {
    verdicts.push(brokenRun(`${ran.length} scored scenarios ran, not ${scored}:\n${output}`));
  } else if (backendEra === era && exitCode !== 0) {
    verdicts.push(brokenRun(`The suite exited with ${exitCode}`));
  }
  return verdicts;
}
