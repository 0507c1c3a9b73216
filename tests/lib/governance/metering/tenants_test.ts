import assert from "node:assert/strict";
import { startGoverned } from "../../../support/governed.ts";

const provider = { type: "oidc", issuer: "http://127.0.0.1:1", clientId: "a" };
const CONFIG = {
  login: { plain: provider, partner: { ...provider, tier: "hobby" } },
  tiers: { team: { requestsPerMinute: 2, groups: ["team"] } },
  defaultTier: "free",
  tenants: { research: { groups: ["research"], tier: "team" } },
};

function principal(id, identity = {}) {
  return { id, identity: { provider: "plain", subject: id, groups: [], ...identity } };
}

Deno.test("a tenant is a person's own, or shared by group or by claim", async () => {
  await using world = await startGoverned(CONFIG);
  const { tenants } = world.core;
  const idOf = async (id, identity) => (await tenants.of(principal(id, identity))).id;
  assert.equal(await tenants.get("usr_a"), undefined);
  assert.equal(await idOf("usr_a", { email: "analyst@example.com" }), "usr_a");
  assert.equal((await tenants.get("usr_a")).label, "analyst@example.com");
  assert.equal(await idOf("usr_b", { groups: ["research"], tenant: "acme" }), "research");
  const acme = await idOf("usr_c", { tenant: "acme" });
  assert.equal(await idOf("usr_d", { tenant: "acme" }), acme);
  assert.notEqual(await idOf("usr_e", { tenant: "acme", provider: "partner" }), acme);
  assert.notEqual(await idOf("usr_f", { tenant: "research" }), "research");
});

Deno.test("the operator's tier outranks the tenant's, a claim, a group and the provider", async () => {
  await using world = await startGoverned(CONFIG);
  const { tenants } = world.core;
  const tierOf = async (identity) => (await tenants.of(principal("usr_a", identity))).tier.name;
  const member = { provider: "partner", groups: ["team"] };
  assert.equal(await tierOf({}), "free");
  assert.equal(await tierOf({ provider: "partner", tier: "unknown" }), "hobby");
  assert.equal(await tierOf(member), "team");
  assert.equal(await tierOf({ ...member, tier: "pro" }), "pro");
  assert.equal(await tierOf({ groups: ["research"], tier: "pro" }), "team");
  await tenants.change("research", { tier: "enterprise" });
  assert.equal(await tierOf({ groups: ["research"], tier: "pro" }), "enterprise");
});

Deno.test("people who share a tenant share its window", async () => {
  await using world = await startGoverned(CONFIG);
  const statuses = [];
  for (
    const [name, group] of [["a", "research"], ["b", "research"], ["c", "research"], ["d", "x"]]
  ) {
    const caller = await world.caller({ email: `${name}@example.com`, groups: [group] });
    statuses.push((await caller.request("ping")).status);
  }
  assert.deepEqual(statuses, [200, 200, 429, 200]);
});

Deno.test("a peek places a principal as a request would, and makes no tenant", async () => {
  await using world = await startGoverned(CONFIG);
  const { tenants } = world.core;
  const member = principal("usr_a", { groups: ["research"] });
  const foreseen = await tenants.peek(member);
  assert.equal(await tenants.get("research"), undefined);
  assert.deepEqual(foreseen, await tenants.of(member));
  await tenants.change("research", { tier: "pro", suspended: true });
  const { tier, suspended } = await tenants.peek(member);
  assert.deepEqual([tier.name, suspended], ["pro", true]);
});
