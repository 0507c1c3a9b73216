import assert from "node:assert/strict";
import { proposeRisk } from "../../../../lib/backends/catalog/risk_proposal.ts";
import { startConsole } from "../../../routes/admin/insights/rig.ts";
import { startScriptedBackend, tool } from "../../../support/scripted_backend.ts";

const CASES = [
  [undefined, "DESTRUCTIVE"],
  [{ readOnlyHint: "false" }, "DESTRUCTIVE"],
  [{ readOnlyHint: true }, "READ_ONLY"],
  [{ destructiveHint: false }, "EXTERNAL_MUTATION"],
  [{ destructiveHint: false, openWorldHint: false }, "LOCAL_MUTATION"],
];

Deno.test("the log and the console propose the risk that a tool's hints stand for", async () => {
  const tools = CASES.map(([annotations], at) => tool(`t${at}`, { annotations }));
  await using backend = startScriptedBackend({ tools });
  await using rig = await startConsole({ mcpServers: { a: backend.config({ tools: {} }) } });
  const page = await rig.open("/admin/catalog");
  const log = rig.gateway.stderr.map((line) => JSON.parse(line).message).join("\n");
  for (const [at, [, risk]] of CASES.entries()) {
    const line = `"t${at}": { "risk": "${risk}" }`;
    assert.equal(proposeRisk(tools[at]).risk, risk);
    assert.ok(
      page.document.text.includes(line) && log.includes(line),
      line,
    );
  }
});
