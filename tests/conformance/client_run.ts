import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { visibleText } from "../support/browser.ts";
import { startGateway } from "../support/gateway.ts";
import { signIn } from "../support/oauth_client.ts";
import { signedInBrowser, submitTo } from "../support/signed_in.ts";
import { EXCLUDED, type ScenarioInput, SCENARIOS } from "./client_scenarios.ts";
import { runSuite } from "./suite.ts";
import { brokenRun, judge, type Verdict } from "./verdict.ts";

const RELAY = fileURLToPath(new URL("client_relay.ts", import.meta.url));
/** How often the person is willing to connect. */
const MAX_CONNECTS = 3;

/** Runs the suite's client-side `auth/` scenarios, with the gateway as the client of a backend. */
export async function runClientScenarios(): Promise<Verdict[]> {
  const failures = new Map<string, string[]>();
  let turn = Promise.resolve();
  await using runner = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      const input: ScenarioInput = await request.json();
      if (input.name.startsWith("auth/") && !EXCLUDED[input.name]) {
        // The suite starts them all at once.
        await (turn = turn.then(() => play(input)).then(
          () => void failures.set(input.name, []),
          (error) => void failures.set(input.name, [String(error)]),
        ));
      }
      return new Response();
    },
  );
  const relay = `"${Deno.execPath()}" run --no-config --allow-env --allow-net=127.0.0.1 "${RELAY}"`;
  const { scenarios, output } = await runSuite([
    "client",
    "--suite=all",
    "--timeout=120000",
    `--command=${relay} http://127.0.0.1:${runner.addr.port}`,
  ]);

  const names = [...scenarios.keys()].filter((name) => name.startsWith("auth/")).sort();
  const verdicts = names.filter((name) => !EXCLUDED[name]).map((name) => {
    const verdict = judge(name, scenarios.get(name));
    // For a client, the suite counts a warning as a failure.
    const more = [...verdict.warnings, ...failures.get(name) ?? ["The gateway took no part"]];
    return { ...verdict, failures: [...verdict.failures, ...more], warnings: [] };
  });
  const missing = Object.keys({ ...SCENARIOS, ...EXCLUDED }).filter((one) => !names.includes(one));
  if (missing.length > 0) verdicts.push(brokenRun(`The suite did not run ${missing}:\n${output}`));
  for (const [name, reason] of Object.entries(EXCLUDED)) console.log(`  n/a    ${name}: ${reason}`);
  return verdicts;
}

async function play(input: ScenarioInput): Promise<void> {
  const { refusal } = SCENARIOS[input.name] ?? {};
  const told = await callTool(input);
  if (refusal) assert.match(told ?? "The call succeeded", refusal);
  else assert.equal(told, undefined);
}

/** Plays a person who calls a tool, and connects when asked to. Gives what stopped them, if any. */
async function callTool(input: ScenarioInput): Promise<string | undefined> {
  const scenario = SCENARIOS[input.name] ?? {};
  const auth = await scenario.auth?.(input) ?? { type: "oauth" };
  const options = scenario.options?.(input) ?? {};
  const suite = { url: input.url, auth, tools: { "*": { risk: "READ_ONLY" } } };
  await using gateway = await startGateway({
    ...options,
    config: { ...options.config, mcpServers: { suite } },
  });
  const headers = { authorization: `Bearer ${(await signIn(gateway)).access_token}` };
  const browser = await signedInBrowser(gateway);
  for (let connects = 0;; connects++) {
    const response = await gateway.fetch("/api/tools/suite_test-tool", { method: "POST", headers });
    const { message, url } = await response.json();
    if (response.ok) return undefined;
    if (url === undefined || connects === MAX_CONNECTS) return String(message);
    let page = await submitTo(browser, await browser.open(url), "/connect/suite");
    // The suite's authorization servers, whose ports are not known beforehand.
    while (page.location?.hostname === "localhost") page = await browser.open(page.location);
    if (page.status !== 200) return visibleText(page);
  }
}
