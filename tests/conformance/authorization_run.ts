import assert from "node:assert/strict";
import { newBrowser } from "../support/browser.ts";
import { type Child, freePort } from "../support/child_process.ts";
import { type GatewayProcess, startGatewayProcess } from "../support/gateway_process.ts";
import { runSuite } from "./suite.ts";
import { brokenRun, judge, type Verdict } from "./verdict.ts";

const SCENARIOS = ["authorization-server-metadata-endpoint", "authorization-code-grant"];
const AUTHORIZATION_URL = /^(http:\S+\?\S*code_challenge\S+)\n/m;

/** Runs the suite's `authorization` command against the public listener. */
export async function runAuthorizationScenarios(): Promise<Verdict[]> {
  await using gateway = await startGatewayProcess();
  const port = freePort();
  const callback = `http://127.0.0.1:${port}/callback`;
  const { scenarios, exitCode, output } = await runSuite([
    "authorization",
    `--url=${gateway.url}`,
    `--resource=${gateway.url}/mcp`,
    // Without a client id the suite skips the code grant, and still exits with 0.
    `--client-id=${await register(gateway, callback)}`,
    `--port=${port}`,
  ], (suite) => signIn(suite, gateway, callback));

  const verdicts = [...new Set([...SCENARIOS, ...scenarios.keys()])]
    .map((name) => judge(name, scenarios.get(name)));
  if (exitCode !== 0) verdicts.push(brokenRun(`The suite exited with ${exitCode}:\n${output}`));
  return verdicts;
}

async function register({ url }: GatewayProcess, callback: string): Promise<string> {
  const response = await fetch(`${url}/register`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({
      client_name: "Conformance suite",
      redirect_uris: [callback],
      token_endpoint_auth_method: "none",
    }),
  });
  const body = await response.json();
  assert.equal(response.status, 201, JSON.stringify(body));
  return body.client_id;
}

/** The suite prints a URL and waits for a person to open it. This plays the person. */
async function signIn(suite: Child, gateway: GatewayProcess, callback: string): Promise<void> {
  await suite.until(() =>
    AUTHORIZATION_URL.test(suite.output()) && suite.output().includes("Callback server started")
  );
  const url = new URL(AUTHORIZATION_URL.exec(suite.output())![1]!);
  assert.equal(url.origin, gateway.url);
  const back = await newBrowser(gateway).authorize(url, "analyst@example.com");
  assert.equal(back.origin + back.pathname, callback);
  await (await fetch(back)).body?.cancel();
}
