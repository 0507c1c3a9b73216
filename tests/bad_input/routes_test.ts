import assert from "node:assert/strict";
import { until } from "../support/mcp.ts";
import { mutateAnswers, mutateQuestions } from "./answers.ts";
import { mutateClaims } from "./claims.ts";
import { mutateJourneys } from "./journeys.ts";
import { mutateMcp } from "./mcp_requests.ts";
import { mutatePages } from "./pages.ts";
import { sweepRoutes } from "./sweep.ts";
import { Watch } from "./watch.ts";
import { ORIGIN, startWorld } from "./world.ts";

// For a longer run on other cases: BAD_INPUT_SEED=2 BAD_INPUT_SCALE=20 deno test -A --no-check …

/** Audit events that only a request which got past the guards can cause. */
const DEEP_OUTCOMES = [
  "client.register invalid_client_metadata",
  "grant.create invalid_grant",
  "grant.refresh success",
  "connection.create refused",
  "password.link invalid_credential",
  "password.change success",
  "key.create success",
  "audit.export success",
  "tenant.suspend success",
];
const SANITIZED = { sanitizeOps: true, sanitizeResources: true };

Deno.test("bad input causes no 500, no hang and no leak", SANITIZED, async (t) => {
  await using world = await startWorld();
  const parts = {
    "noise on every route": sweepRoutes,
    "changed MCP and REST requests": mutateMcp,
    "changed claims of outside tokens": mutateClaims,
    "changed steps of each sign-in": mutateJourneys,
    "changed questions and replies within a call": mutateQuestions,
    "changed answers of backends": mutateAnswers,
    "changed links and forms of the pages": mutatePages,
  };
  for (const [name, run] of Object.entries(parts)) {
    await t.step(name, async () => {
      await run(world);
      world.watch.assertClean();
    });
  }
  await t.step("no call is left open at a backend", async () => {
    for (const backend of [world.legacy, world.modern]) {
      await until(() => backend.openRequests === backend.listeners.size);
    }
  });
  await t.step("the checks behind the guards were reached", () => {
    const missed = DEEP_OUTCOMES.filter((outcome) => !world.watch.audited.has(outcome));
    assert.deepEqual(missed, []);
  });
});

Deno.test("the watch notices each kind of fault", async () => {
  const watch = new Watch();
  watch.secrets.push("planted");
  const draft = { method: "GET", url: ORIGIN, headers: {} };
  const answers = [[500, ""], [503, ""], [200, "planted"], [400, new Error().stack]];
  for (const [status, body] of answers) {
    await watch.send(() => new Response(body, { status }), draft);
    assert.throws(() => watch.assertClean(), /1 faults/);
  }
  for (const line of ['{"level":"error"}', '{"message":"planted"}']) {
    watch.read(line);
    assert.throws(() => watch.assertClean(), /1 faults/);
  }
});
