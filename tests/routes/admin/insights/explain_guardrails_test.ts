import assert from "node:assert/strict";
import { CARD, TOKEN } from "../../../support/planted.ts";
import { callThrough } from "../../../support/governed.ts";
import { rowsOf, startConsole } from "./rig.ts";

Deno.test("the explain page shows what the guardrails then do to a real call", async () => {
  await using rig = await startConsole({
    access: [{ emails: ["*"], allow: ["*"], when: "!args.text.contains('REDACTED:email')" }],
    guardrails: [
      { tools: ["one.echo"], detect: ["credit_card", "email"], action: "redact" },
      { tools: ["one.echo"], on: ["arguments"], detect: ["secrets"], action: "block" },
    ],
  });
  const { token, tenant: person } = await rig.caller();
  const cases = [
    ["kubectl", TOKEN, undefined, /Guardrails Passes No guardrail covers it/],
    ["echo", "plain", undefined, /Guardrails Passes guardrails\[0\] finds nothing/],
    [
      "echo",
      CARD,
      undefined,
      /Guardrails Passes guardrails\[0\] would redact credit_card in these/,
    ],
    ["echo", TOKEN, "blocked", /Guardrails Refuses .*guardrails\[1\] would block secrets/],
    // A redacted call is judged again.
    ["echo", "a@example.org", "condition_failed", /Guardrails Refuses .*judged again/],
  ];
  for (const [tool, text, refusal, said] of cases) {
    const met = await callThrough("rest", rig.gateway, token, `one_${tool}`, { text });
    assert.equal(met.refusal, refusal);
    const query = { person, backend: "one", tool, arguments: JSON.stringify({ text }) };
    const rows = rowsOf(await rig.open("/admin/explain", query), "Checks").flat().join(" ");
    assert.match(rows, said);
    assert.ok(!rows.includes(TOKEN));
  }
});
