import assert from "node:assert/strict";
import { DAY } from "../../../../lib/base/clock.ts";
import { assertFails, cli, cliJson } from "../../../support/cli.ts";
import { openTestCore, OPERATOR } from "../../../support/core.ts";

const CREATE = "keys create --email Analyst@example.com";

Deno.test("a key is made, listed without its secret and revoked, all on record", async () => {
  await using core = await openTestCore();
  const terms = "--groups a,b --tier free --scopes mcp:read --expires 2d --name nightly";
  const [{ key, ...made }] = await cliJson(core.setup, `${CREATE} ${terms}`);
  assert.match(key, /^mcpgw_ak_[\w-]{43}$/);
  assert.equal((await core.apiKeys.find(key))?.id, made.id);
  assert.deepEqual(
    [made.email, made.groups, made.tier, made.scopes, made.name],
    ["analyst@example.com", ["a", "b"], "free", ["mcp:read"], "nightly"],
  );
  assert.deepEqual(await cliJson(core.setup, "keys list --email ANALYST@example.com"), [[made]]);
  assert.deepEqual(await cliJson(core.setup, "keys list --email ops@example.com"), [[]]);
  const secret = key.slice("mcpgw_ak_".length);
  for await (const { key: [name] } of core.shared.kv.list({ prefix: [] })) {
    const rows = await Array.fromAsync(core.store.scan({ name: String(name), version: 1 }));
    assert.ok(!JSON.stringify(rows).includes(secret));
  }
  core.clock.advance(2 * DAY);
  assert.match((await cli(core.setup, "keys list")).stdout[1], /^key_\w+ .* expired /);

  assert.deepEqual(await cliJson(core.setup, `keys revoke ${made.id}`), [{
    id: made.id,
    revoked: true,
  }]);
  assert.equal(await core.apiKeys.find(key), undefined);
  await assertFails(core.setup, `keys revoke ${made.id}`, 3, /No key has this id/);
  assert.ok(!(await cli(core.setup, `keys revoke ${key}`)).stderr.includes(secret));
  assert.deepEqual(
    (await cliJson(core.setup, "audit list")).map(({ action, user }) => [action, user]),
    [["key.revoke", "command line"], ["key.create", "command line"]],
  );
});

Deno.test("without --json, stdout is the key alone", async () => {
  await using core = await openTestCore({ config: { credentials: { apiKeys: "off" } } });
  const { stdout, stderr } = await cli(core.setup, "keys create --client ci");
  assert.equal((await core.apiKeys.find(stdout.join("\n")))?.machine, "ci");
  assert.match(stderr, /Made key_[^]*apiKeys is "off"/);
});

Deno.test("bad terms make no key", async () => {
  await using core = await openTestCore();
  const cases = {
    "keys create": /--email for a person/,
    "keys create --email nobody": /no email address/,
    "keys create --client a@example.com": /client's name/,
    [`${CREATE} --client ci`]: /not both/,
    [`${CREATE} --tier gold`]: /"gold" is no tier.*enterprise/,
    [`${CREATE} --scopes mcp:raed`]: /scopes are/,
    [`${CREATE} --groups a,,b`]: /groups/,
    [`${CREATE} --name ${"n".repeat(101)}`]: /name is up to/,
    [`${CREATE} --expires 2020-01-01`]: /in the future/,
    [`${CREATE} --expires 2999-02-30`]: /--expires must be/,
    [`${CREATE} --expires 90`]: /--expires must be/,
  };
  for (const [args, words] of Object.entries(cases)) await assertFails(core.setup, args, 2, words);
  assert.deepEqual(await cliJson(core.setup, "keys list"), [[]]);
});

Deno.test("an owner lists and revokes their own keys only", async () => {
  await using core = await openTestCore();
  const [own] = await cliJson(core.setup, CREATE);
  const [other] = await cliJson(core.setup, "keys create --client ci");
  const ownIds = async () =>
    (await Array.fromAsync(core.apiKeys.list(own.owner))).map(({ id }) => id);
  assert.deepEqual(await ownIds(), [own.id]);
  await assert.rejects(core.apiKeys.revoke(other.id, OPERATOR, own.owner), { reason: "not_found" });
  await core.apiKeys.revoke(own.id, OPERATOR, own.owner);
  assert.deepEqual(await ownIds(), []);
});

Deno.test("if the event cannot be stored, the key is still shown, and the exit is 5", async () => {
  await using core = await openTestCore();
  const kv = {
    ...core.setup.kv,
    atomic() {
      core.faults.commits = ++commits > 1 ? "refused" : undefined;
      return core.setup.kv.atomic();
    },
  };
  let commits = 0;
  const { code, stdout, stderr } = await cli({ ...core.setup, kv }, CREATE);
  assert.equal(code, 5);
  assert.ok(await core.apiKeys.find(stdout[0]));
  assert.match(stderr, /change was made, but its audit event was not stored/);
});

Deno.test("the command line queues for the webhook, and sends nothing", async () => {
  const webhook = { url: "https://siem.example.com/", secret: `whsec_${"A".repeat(32)}` };
  let requests = 0;
  const fetch = () => Promise.resolve(new Response(String(++requests)));
  await using core = await openTestCore({ config: { audit: { webhook } }, fetch });
  await cliJson(core.setup, CREATE);
  const { messages } = await core.outbox.due(8);
  assert.deepEqual([messages.map(({ value }) => value.attempts), requests], [[0], 0]);
});

Deno.test("a machine's key comes with a note if no rule names the machine", async () => {
  await using core = await openTestCore({
    config: { access: [{ clients: ["nightly"], allow: ["*"] }] },
  });
  const noteFor = async (name) => (await cli(core.setup, `keys create --client ${name}`)).stderr;
  assert.match(await noteFor("nigthly"), /can use nothing until/);
  assert.doesNotMatch(await noteFor("nightly"), /can use nothing/);
});
