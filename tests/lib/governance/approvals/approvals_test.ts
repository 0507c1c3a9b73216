import assert from "node:assert/strict";
import { fingerprintOf } from "../../../../lib/governance/approvals/call.ts";
import { MINUTE } from "../../../../lib/base/clock.ts";
import { ADMIN } from "../../../support/admin.ts";
import { createApiKey } from "../../../support/api_key.ts";
import { decide, startApproving } from "../../../support/approvals.ts";
import { visibleText } from "../../../support/browser.ts";
import { startLocalGateway } from "../../../support/mcp.ts";

Deno.test("an approval serves one principal's one call, once", async () => {
  await using stack = await startApproving();
  const [analyst, ops] = [await stack.person(), await stack.person(ADMIN)];
  const given = '{"to":"a","n":1.0,"id":9007199254740993}';
  const { status, error, url } = await analyst.call("send", given);
  assert.deepEqual([status, error], [403, "approval_required"]);
  assert.match(visibleText(await decide(analyst.browser, url)), /This call is approved/);

  const otherClient = await stack.person();
  for (
    const other of [
      await analyst.call("send", given.replace('"a"', '"b"')),
      await analyst.call("send", given.replace("1.0", "1")),
      await analyst.call("send", given.replace("993", "992")),
      await analyst.call("send", given.replace("{", '{"__proto__":{},')),
      await analyst.call("post", given),
      await ops.call("send", given),
      await otherClient.call("send", given),
    ]
  ) {
    assert.equal(other.error, "approval_required");
    assert.notEqual(other.url, url);
  }
  assert.equal(stack.runs().length, 0);

  const reordered = '{"n":1.0,"to":"a","id":9007199254740993}';
  assert.equal((await analyst.call("send", reordered)).status, 200);
  assert.ok(stack.runs()[0].text.includes('{"id":9007199254740993,"n":1.0,"to":"a"}'));
  const second = await analyst.call("send", given);
  assert.equal(second.error, "approval_required");
  assert.notEqual(second.url, url);
  assert.match(visibleText(await analyst.browser.open(url)), /has been used/);
  assert.equal(stack.runs().length, 1);

  const trail = ["request", "decide", "use"].flatMap((verb) => stack.audited(`approval.${verb}`))
    .filter(({ detail }) => detail === url).map(({ outcome, user, tool }) => [outcome, user, tool]);
  assert.deepEqual(
    trail,
    ["awaiting_user", "approved", "success"].map((it) => [it, "analyst@example.com", "send"]),
  );
  assert.equal(stack.audited("tools/call")[0].outcome, "approval_required");
  assert.deepEqual(stack.gateway.stderr, []);
});

Deno.test("on two instances, 20 racing calls make one request, and 20 racing uses one run", async () => {
  await using stack = await startApproving();
  const instances = [stack.gateway, await stack.twin()];
  const { call, browser } = await stack.person();
  const race = () =>
    Promise.all(Array.from({ length: 20 }, (_, index) => call("buy", {}, instances[index % 2])));
  const links = new Set((await race()).map(({ url }) => url));
  assert.equal(links.size, 1);
  assert.equal(stack.audited("approval.request").length, 1);

  await decide(browser, [...links][0]);
  const refused = (await race()).filter(({ status }) => status !== 200);
  assert.deepEqual(refused.map(({ error }) => error), Array(19).fill("approval_required"));
  assert.equal(new Set(refused.map(({ url }) => url)).size, 1);
  assert.equal(stack.runs().length, 1);
  assert.equal(stack.audited("approval.use").length, 1);
  assert.equal(stack.audited("tools/call").reduce((sum, { credits }) => sum + credits, 0), 5);
});

Deno.test("a request expires after ten minutes, whether approved or not", async () => {
  await using stack = await startApproving();
  const { call, browser } = await stack.person();
  const [early, late, open] = [await call("send"), await call("post"), await call("buy")];
  for (const { url } of [early, late]) await decide(browser, url);
  const form = await browser.open(open.url);
  stack.gateway.clock.advance(9 * MINUTE);
  assert.equal((await call("send")).status, 200);
  stack.gateway.clock.advance(MINUTE);
  assert.equal((await call("post")).error, "approval_required");
  assert.equal((await browser.open(late.url)).status, 404);
  assert.equal((await browser.submit(form, { decision: "approve" })).status, 404);
  assert.equal(stack.runs().length, 1);
});

Deno.test("open requests are bounded, and a denial stands until it expires", async () => {
  const limits = { openApprovals: 2, approvalSeconds: 60 };
  await using stack = await startApproving({ config: { limits } });
  const { call, browser } = await stack.person();
  const [denied, approved] = [await call("send", { n: 1 }), await call("send", { n: 2 })];
  const form = await browser.open(denied.url);
  await decide(browser, denied.url, "deny");
  assert.match(visibleText(await browser.submit(form, { decision: "approve" })), /was denied/);
  const again = await call("send", { n: 1 });
  assert.deepEqual([again.status, again.error, again.url], [403, "approval_denied", undefined]);
  const third = await call("send", { n: 3 });
  assert.deepEqual([third.status, third.error], [429, "too_many_approvals"]);
  assert.equal((await (await stack.person(ADMIN)).call("send")).error, "approval_required");

  await decide(browser, approved.url);
  await call("send", { n: 2 });
  assert.equal((await call("send", { n: 3 })).error, "approval_required");
  stack.gateway.clock.advance(MINUTE);
  assert.equal((await call("send", { n: 1 })).error, "approval_required");
  assert.equal(stack.runs().length, 1);
});

Deno.test("a call refused for credits keeps its approval", async () => {
  const tiers = { tiny: { creditsPerMonth: 5 } };
  await using stack = await startApproving({ config: { tiers } });
  const { browser } = await stack.person();
  const call = stack.callWith((await createApiKey(stack.gateway, { tier: "tiny" })).key);
  for (const n of [1, 2]) await decide(browser, (await call("buy", { n })).url);
  assert.equal((await call("buy", { n: 1 })).status, 200);
  assert.equal((await call("buy", { n: 2 })).error, "quota_exceeded");
  await stack.gateway.restart({
    config: { ...stack.settings, tiers: { tiny: { creditsPerMonth: 10 } } },
  });
  assert.equal((await call("buy", { n: 2 })).status, 200);
});

Deno.test("a change of price or approver voids an approval", async () => {
  await using stack = await startApproving();
  const { call, browser } = await stack.person();
  await decide(browser, (await call("buy")).url);
  const { crm } = stack.settings.mcpServers;
  for (const change of [{ cost: 6 }, { approval: "admin" }]) {
    const mcpServers = { crm: { ...crm, tools: { buy: { ...crm.tools.buy, ...change } } } };
    await stack.gateway.restart({ config: { ...stack.settings, mcpServers } });
    assert.equal((await call("buy")).error, "approval_required");
  }
});

/** A KV whose commits to one table fail `times` times: before they are made, or after. */
async function openFlakyKv() {
  const kv = await Deno.openKv(":memory:");
  const fault = { table: /^$/, times: 0, isMade: false };
  const { atomic } = kv;
  kv.atomic = () => {
    const operation = atomic.call(kv);
    const { set, commit } = operation;
    let isHit = false;
    operation.set = (key, ...rest) => {
      isHit ||= fault.table.test(key[0]);
      return set.call(operation, key, ...rest);
    };
    operation.commit = async () => {
      if (!isHit || fault.times === 0) return commit.call(operation);
      fault.times--;
      if (fault.isMade) await commit.call(operation);
      throw new Error("The connection was reset");
    };
    return operation;
  };
  return { kv, fault, [Symbol.dispose]: () => kv.close() };
}

Deno.test("a commit whose answer is lost counts once, and an outage burns no approval", async () => {
  using flaky = await openFlakyKv();
  await using stack = await startApproving({ kv: flaky.kv });
  const { call, browser } = await stack.person();
  async function failing(fault, step) {
    Object.assign(flaky.fault, { table: /^approval$/, ...fault });
    const result = await step();
    assert.equal(flaky.fault.times, 0);
    return result;
  }
  const lost = { times: 1, isMade: true };
  const { url } = await failing(lost, () => call("send"));
  await failing(lost, () => decide(browser, url));
  assert.equal((await failing({ times: 1, isMade: false }, () => call("send"))).status, 503);
  assert.equal(stack.runs().length, 0);
  assert.equal((await failing(lost, () => call("send"))).status, 200);
  for (const verb of ["request", "decide", "use"]) {
    assert.equal(stack.audited(`approval.${verb}`).length, 1, verb);
  }
  assert.equal((await call("send")).error, "approval_required");
  assert.equal(stack.runs().length, 1);
});

Deno.test("a start warns of approvals that nobody can give", async () => {
  const tools = { purge: { risk: "DESTRUCTIVE", approval: "admin" } };
  const mcpServers = { crm: { url: "http://127.0.0.1:1/mcp", tools } };
  await using alone = await startLocalGateway({ mcpServers });
  assert.match(alone.log, /crm\.tools\.purge\.approval needs an admin/);
  await using staffed = await startLocalGateway({ mcpServers, admins: { emails: [ADMIN] } });
  assert.doesNotMatch(staffed.log, /needs an admin/);
});

Deno.test("a call that differs in any one term has another fingerprint", () => {
  const call = {
    principal: { id: "ana", client: "editor" },
    approver: "user",
    backend: "crm",
    tool: "send",
    risk: "EXTERNAL_MUTATION",
    price: 5,
    arguments: "{}",
  };
  for (
    const change of [
      { principal: { id: "ben", client: "editor" } },
      { approver: "admin" },
      { backend: "mail" },
      { risk: "DESTRUCTIVE" },
      { price: 6 },
    ]
  ) {
    assert.notEqual(
      fingerprintOf({ ...call, ...change }),
      fingerprintOf(call),
      Object.keys(change)[0],
    );
  }
});
