import assert from "node:assert/strict";
import { join } from "node:path";
import { DAY, SECOND } from "../../../../lib/base/clock.ts";
import { recentCalls } from "../../../../lib/operations/preview/recent_calls.ts";
import { People } from "../../../../lib/identity/people/people.ts";
import { openCore } from "../../../../wiring/core.ts";
import { ADMIN } from "../../../support/admin.ts";
import { cli, cliJson } from "../../../support/cli.ts";
import { startConsole } from "../../../support/console_stack.ts";
import { ANALYST } from "../../../support/oauth_client.ts";
import { tempDir } from "../../../support/temp_dir.ts";
import { documentOf } from "../../../../lib/operations/revisions/document_text.ts";

const IBAN = "DE89370400440532013000";

/** The analyst has called `find` four times and then `report0`. */
async function startWithCalls() {
  const stack = await startConsole({ reports: 2 });
  const directory = await tempDir();
  const { access_token: token } = await stack.connectClient();
  const given = [{ q: "a" }, { q: IBAN }, { q: "long ".repeat(50) }, { q: "a", password: "p" }];
  for (const one of given) assert.equal((await stack.call(token, "find", one)).status, 200);
  assert.equal((await stack.call(token, "report0")).status, 200);
  await stack.call(token, "unknown");
  // The trail is written as the gateway stops.
  await stack.gateway.restart();
  const file = documentOf((await cli(stack.operator, "config export")).stdout.join("\n"));

  async function write(changes, tools = {}) {
    const { crm } = file.mcpServers;
    const mcpServers = { crm: { ...crm, tools: { ...crm.tools, ...tools } } };
    const path = join(directory.path, "next.jsonc");
    await Deno.writeTextFile(path, JSON.stringify({ ...file, mcpServers, ...changes }));
    return path;
  }
  async function preview(changes, tools) {
    const path = await write(changes, tools);
    const [{ preview }] = await cliJson(stack.operator, `config apply ${path} --dry-run`);
    const effects = preview.calls.map(({ effect, tool, count }) => `${effect} ${tool} ${count}`);
    return { ...preview, effects, notJudged: preview.notJudged.join("\n") };
  }
  return {
    ...stack,
    token,
    write,
    preview,
    async [Symbol.asyncDispose]() {
      await stack[Symbol.asyncDispose]();
      await directory[Symbol.asyncDispose]();
    },
  };
}

Deno.test("a first rule's effect is shown by every command, and is what then happens", async () => {
  await using test = await startWithCalls();
  const access = [{ groups: ["finance-analyst"], allow: ["crm.report*"] }];
  const preview = await test.preview({ access });
  assert.deepEqual(preview.tools, [
    {
      who: [ADMIN],
      gains: [],
      loses: ["crm.find", "crm.purge", "crm.report0", "crm.report1", "crm.send"],
    },
    { who: [ANALYST], gains: [], loses: ["crm.find", "crm.purge", "crm.send"] },
  ]);
  assert.deepEqual([preview.replayed, preview.effects], [5, ["refused crm.find 4"]]);
  assert.equal(preview.calls[0].reason, "forbidden_scope: no rule allows it");
  assert.deepEqual(preview.warnings, [`The admin ${ADMIN} would be left with no tools.`]);
  assert.match(preview.notJudged, /Not signed in yet.*ops@/);

  const path = await test.write({ access });
  for (const args of [`diff ${path}`, `apply ${path} --dry-run`, `apply ${path}`]) {
    const { stdout } = await cli(test.operator, `config ${args}`);
    assert.match(stdout.join("\n"), /loses crm.find[^]*4 would have been refused[^]*no tools/);
    assert.ok(!stdout.join().includes(IBAN));
  }
  test.clock.advance(6 * SECOND);
  assert.deepEqual(await test.toolsOf(test.token), ["crm_report0", "crm_report1"]);
  const { stdout } = await cli(test.operator, "config rollback");
  assert.match(stdout.join("\n"), /gains crm.find[^]*0 would have been refused/);
});

Deno.test("conditions, guardrails and approvals are replayed as far as the audit log allows", async () => {
  await using test = await startWithCalls();
  const find = (rule) => ({ find: { risk: "READ_ONLY", cost: 3, ...rule } });

  const when = await test.preview({}, find({ when: "args.q != 'a'" }));
  assert.deepEqual([when.tools, when.effects], [[], ["refused crm.find 1"]]);
  assert.match(when.notJudged, /2 calls \(crm.find\): a rule reads their arguments/);

  const guarded = await test.preview({ guardrails: [{ detect: ["iban"], action: "block" }] });
  assert.deepEqual(guarded.effects, ["refused crm.find 1"]);
  assert.match(guarded.notJudged, /guardrails on results are not replayed/);

  const held = await test.preview({}, find({ approval: "admin", maxResultBytes: 1, cost: 4 }));
  assert.deepEqual(held.effects, ["held crm.find 4", "cut crm.find 4"]);
  assert.match(held.notJudged, /credits are not replayed/);

  const untrusted = await test.preview({ afterUntrusted: { action: "block" } }, {
    ...find({ untrusted: true }),
    report0: { risk: "DESTRUCTIVE" },
  });
  assert.deepEqual(untrusted.effects, ["refused crm.report0 1"]);
  assert.match(untrusted.notJudged, /token's scopes/);

  const access = [{ emails: ["*"], deny: ["crm.*"] }];
  const shadow = await test.preview({ access, accessMode: "shadow" });
  assert.deepEqual([shadow.tools, shadow.effects], [[], []]);
  assert.match(shadow.warnings.join(), /refuse nothing/);

  const narrowed = await test.preview({ endpoints: { lookup: { tools: ["crm.send"] } } });
  assert.deepEqual(narrowed.tools, [
    { who: ["the endpoint lookup"], gains: ["crm.send"], loses: ["crm.find"] },
  ]);
  assert.match(narrowed.notJudged, /which endpoint/);

  test.clock.advance(7 * DAY + SECOND);
  assert.equal((await test.preview({ access })).replayed, 0);
});

Deno.test("keys are compared, and unknown groups, lists and a long audit log are reported", async () => {
  await using test = await startWithCalls();
  await cliJson(test.operator, "keys create --client nightly");
  const core = await openCore({ ...test.operator, stdout() {}, stderr() {} });
  try {
    const identity = { provider: "p", subject: "s", email: "big@example.com", groups: [] };
    await new People(core.store, core.clock)
      .recent({ id: "usr_big", identity: { ...identity, groupsDoubt: "tooMany" } });
    const preview = await test.preview({
      access: [{ emails: ["*"], clients: ["nightly"], allow: ["*"] }, {
        groups: ["interns"],
        deny: ["new.*"],
      }],
      endpoints: {},
      mcpServers: {
        new: { url: "https://new.example.com", tools: { "a*": { risk: "READ_ONLY" } } },
      },
    });
    const gaining = preview.tools.filter(({ gains }) => gains.includes("new.a*"));
    assert.match(gaining.flatMap(({ who }) => who).join(), /nightly \(API key/);
    assert.doesNotMatch(gaining.flatMap(({ who }) => who).join(), /big@/);
    assert.match(
      preview.notJudged,
      /groups of big@example.com[^]*No list of tools is stored for new/,
    );

    const call = { traceId: "t", action: "tools/call", outcome: "success", risk: "READ_ONLY" };
    for (let n = 0; n < 1001; n++) core.audit.record({ ...call, backend: "crm", tool: "find" });
    await core.audit.flush();
    const { calls, notJudged } = await recentCalls(90, core, 1);
    assert.ok(calls.length <= 1000);
    assert.match(notJudged.join(), /too long to read whole/);
  } finally {
    await core.close();
  }
});
