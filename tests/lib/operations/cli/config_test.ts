import assert from "node:assert/strict";
import { MAX_REVISIONS } from "../../../../lib/operations/revisions/records.ts";
import { assertFails, cliJson } from "../../../support/cli.ts";
import { BY_OPERATOR, openDeployment } from "../../../support/live_config.ts";

const wiki = { url: "https://wiki.example.com/mcp" };
const open = () => openDeployment({ mcpServers: {} }, { TOKEN: "from-the-environment" });

Deno.test("apply, diff, export, history and rollback, with comments and references kept", async () => {
  await using test = await open();
  const headers = { A: "${env:TOKEN}", B: "written-out" };
  const document = { ...test.file, mcpServers: { wiki: { ...wiki, headers } } };
  const text = `// Our gateway\n${JSON.stringify(document, null, 2)}`;
  const path = await test.write(text);
  const printed = async (args) => (await test.cli(`config ${args}`)).stdout.join("\n");

  for (const args of [`diff ${path}`, `apply ${path} --dry-run`, `apply ${path}`]) {
    assert.match(await printed("history"), /no live change/);
    const lines = await printed(args);
    assert.match(lines, /mcpServers.wiki \(added\)\n.*\$\{env:TOKEN\}/);
    assert.doesNotMatch(lines, /written-out|from-the-environment/);
  }
  assert.equal(await printed("export"), text);
  assert.match(await printed(`apply ${path}`), /Nothing differs from revision 1/);
  assert.match(await printed("rollback"), /mcpServers.wiki \(removed\)[^]*Revision 2/);
  assert.match(await printed("rollback 1"), /Revision 3/);
  assert.equal(await printed("export"), text);
  const [history] = await cliJson(test.host, "config history");
  assert.deepEqual(history.map(({ number, author, restores }) => [number, author, restores]), [
    [3, "command line", 1],
    [2, "command line", 0],
    [1, "command line", undefined],
    [0, "file", undefined],
  ]);
  assert.match((await test.cli("audit list")).stdout.join(), /config.rollback/);
});

Deno.test("what is refused is not stored", async () => {
  await using test = await open();
  const refused = async (content, code, words, flags = "") =>
    await assertFails(test.host, `config apply ${await test.write(content)}${flags}`, code, words);
  await refused({ mcpServers: { wiki: { url: "wiki" } } }, 4, /mcpServers.wiki.url/);
  await refused({ mcpServers: { wiki: { ...wiki, headers: { A: "${env:NO}" } } } }, 4, /NO/);
  await refused({ admins: { emails: ["*"] } }, 4, /admins: cannot change .*restart/);
  await refused("{ nope", 4, /jsonc:1:3/);
  await refused("[]", 4, /must be an object/);
  await refused({ defaultTier: "free" }, 2, /changed since revision 7/, " --base 7");
  const noise = crypto.getRandomValues(new Uint8Array(60_000)).toHex();
  await refused(`// ${noise}\n${JSON.stringify(test.file)}`, 2, /too large for a revision/);
  await assertFails(test.host, "config apply missing.jsonc", 3, /does not exist/);
  await assertFails(test.host, "config rollback", 3, /no live change/);
  await assertFails(test.host, "config rollback last", 2, /is a number/);
  assert.deepEqual(await test.revisions.history(), []);
});

Deno.test("--live-only passes over what needs a restart, and a terminal is asked first", async () => {
  await using test = await open();
  const path = await test.write({ admins: { emails: ["*"] }, mcpServers: { wiki } });
  for (const [answer, code] of [["", 1], ["y", 0]]) {
    const terminal = { ask: () => Promise.resolve(answer) };
    assert.equal((await test.cli(`config apply ${path} --live-only`, { terminal })).code, code);
    assert.equal((await test.revisions.current()).number, 1 - code);
  }
  assert.deepEqual((await test.revisions.current()).document, {
    ...test.file,
    mcpServers: { wiki },
  });
});

Deno.test("of two changes to one revision, one is stored and the other is told", async () => {
  await using test = await open();
  const results = await Promise.allSettled(
    ["free", "hobby"].map((defaultTier) =>
      test.revisions.apply(JSON.stringify({ ...test.file, defaultTier }), 0, BY_OPERATOR)
    ),
  );
  assert.deepEqual(results.map(({ status }) => status).sort(), ["fulfilled", "rejected"]);
  assert.match(results.find((one) => one.reason).reason.message, /changed since revision 0/);
});

Deno.test("other commands use the revision, and a revision cannot strand a tenant's tier", async () => {
  await using test = await open();
  const gateway = await test.start();
  await test.apply({ tiers: { gold: {} } });
  await gateway.tools();
  await cliJson(test.host, "tenants set-tier a@example.com gold");
  await assert.rejects(test.apply({ tiers: {} }), /tier gold: is gone.*acceptChanges/);
  await test.apply({ tiers: {}, acceptChanges: ["tier gold"] });
});

Deno.test("a backup holds the revisions", async () => {
  await using test = await open();
  await test.apply({ mcpServers: { wiki } });
  const path = `${await test.write("")}.backup`;
  await cliJson(test.host, `backup ${path}`);
  using kv = await Deno.openKv(":memory:");
  await cliJson({ ...test.host, kv }, `restore ${path}`);
  assert.deepEqual((await cliJson({ ...test.host, kv }, "config export"))[0].mcpServers, { wiki });
});

Deno.test("only the last revisions are kept", async () => {
  await using test = await open();
  for (let count = 1; count <= MAX_REVISIONS + 1; count++) {
    await test.apply({ tiers: { gold: { requestsPerMinute: count } } });
  }
  assert.equal((await test.revisions.history()).length, MAX_REVISIONS);
  await assertFails(test.host, "config rollback 1", 3, /no revision 1/);
});
