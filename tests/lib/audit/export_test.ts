import assert from "node:assert/strict";
import { csvRow } from "../../../lib/audit/csv.ts";
import { exportEvents } from "../../../lib/audit/export.ts";
import { openTestCore, OPERATOR } from "../../support/core.ts";

const REQUEST = { filter: { action: "tools/call" }, actor: OPERATOR };

async function coreWith(events: number) {
  const core = await openTestCore();
  for (let index = 0; index < events; index++) {
    core.audit.record({ traceId: `trc_${index}`, action: "tools/call", outcome: "success" });
  }
  await core.audit.flush();
  return core;
}

const linesOf = async (stream) => (await new Response(stream).text()).trimEnd().split("\r\n");

Deno.test("no text becomes a formula, a cell or a line", () => {
  const cell = (time: string) => csvRow({ time }).replace(/,+\r\n$/, "");
  for (const sign of ["=", "+", "-", "@", "＝", " ="]) {
    assert.equal(cell(`${sign}1`), `"'${sign}1"`);
  }
  assert.equal(cell("a;=1"), `"a;'=1"`);
  assert.equal(cell('a;"=1'), `"a;'""=1"`);
  assert.equal(cell('a",=1'), '"a"",=1"');
  assert.equal(cell("\t=1\r\n=2"), '"\\u0009=1\\u000d\\u000a=2"');
  assert.equal(cell("\u00a0=1"), '"\\u00a0=1"');
  assert.equal(cell("ops@example.com"), '"ops@example.com"');
});

Deno.test("an export has every match once, across pages, and is audited", async () => {
  await using core = await coreWith(2500);
  const [header, ...rows] = await linesOf(await exportEvents(core, REQUEST));
  assert.match(header, /^time,action,outcome,/);
  assert.deepEqual([rows.length, new Set(rows).size], [2500, 2500]);
  const { action, user, detail } = core.events.at(-1);
  assert.deepEqual([action, user, detail], [
    "audit.export",
    OPERATOR.user,
    '{"action":"tools/call"}',
  ]);
});

Deno.test("an export that reaches its limit says so", async () => {
  await using core = await coreWith(1001);
  const lines = await linesOf(await exportEvents(core, { ...REQUEST, maxPages: 1 }));
  assert.equal(lines.length, 1002);
  assert.match(lines.at(-1), /"cut_short"/);
});

Deno.test("an outage fails an export, before it begins or in its course", async () => {
  await using core = await coreWith(5000);
  const stream = await exportEvents(core, REQUEST);
  core.faults.reads = true;
  await assert.rejects(linesOf(stream), /unavailable/);
  Object.assign(core.faults, { reads: false, commits: "refused" });
  await assert.rejects(exportEvents(core, REQUEST), /unavailable/);
  core.faults.commits = undefined;
});
