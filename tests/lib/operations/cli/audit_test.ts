import assert from "node:assert/strict";
import { HOUR } from "../../../../lib/base/clock.ts";
import { assertFails, cli, cliJson } from "../../../support/cli.ts";
import { openTestCore } from "../../../support/core.ts";

Deno.test("audit list filters, newest first, with the calls that have not ended", async () => {
  await using core = await openTestCore();
  const call = { action: "tools/call", user: "analyst@example.com", userId: "usr_A", tenant: "t" };
  core.audit.record({ ...call, traceId: "a", outcome: "success", backend: "image", tool: "make" });
  core.clock.advance(HOUR);
  await core.audit.start({ ...call, traceId: "b", backend: "devops", tool: "make" }).durable;
  core.clock.advance(HOUR);
  core.audit.record({
    traceId: "c",
    action: "key.create",
    outcome: "success",
    detail: "\x1b[2J\n",
  });
  await core.audit.flush();

  const cases = {
    "--limit 100": "cba",
    "--limit 2": "cb",
    "--since 90m": "cb",
    "--until 90m": "a",
    [`--since ${core.events[1].time}`]: "c",
    "--user Analyst@example.com": "ba",
    "--user usr_A": "ba",
    "--tenant t --outcome success": "a",
    "--action key.*": "c",
    "--outcome started": "b",
    "--tool make": "ba",
    "--tool image.*": "a",
    "--tool image_make": "a",
    "--trace b": "b",
    "--trace none": "",
  };
  for (const [flags, expected] of Object.entries(cases)) {
    const events = await cliJson(core.setup, `audit list ${flags}`);
    assert.equal(events.map(({ traceId }) => traceId).join(""), expected, flags);
  }
  const { stdout, stderr } = await cli(core.setup, "audit list --limit 1");
  assert.match(stdout[1], /key\.create +success .*\\u001b\[2J\\u000a$/);
  assert.match(stderr, /Raise --limit/);
  await assertFails(core.setup, "audit list --limit 0", 2, /--limit must be/);
  await assertFails(core.setup, "audit list --since yesterday", 2, /--since must be/);
  await assertFails(core.setup, "audit list --since 1h --until 2h", 2, /earlier than --until/);
});

Deno.test("audit list goes on past one page", async () => {
  await using core = await openTestCore();
  for (let id = 0; id < 2500; id++) {
    core.audit.record({ traceId: `${id}`, action: "a", outcome: "b" });
  }
  await core.audit.flush();
  const events = await cliJson(core.setup, "audit list --limit 2200");
  assert.deepEqual([events.length, new Set(events.map(({ traceId }) => traceId)).size], [
    2200,
    2200,
  ]);
});
