import assert from "node:assert/strict";
import { hypotheticalSubject } from "../../../../lib/operations/admin/explain_subjects.ts";
import { OPERATOR } from "../../../support/core.ts";
import { callThrough } from "../../../support/governed.ts";
import { GrantAdmin } from "../../../../lib/operations/admin/grants.ts";
import { PeopleAdmin } from "../../../../lib/operations/admin/people.ts";
import { Suspensions } from "../../../../lib/operations/admin/suspension.ts";
import { People } from "../../../../lib/identity/people/people.ts";
import { documentOf, startApi } from "../../../lib/backends/kinds/openapi/rig.ts";
import { until } from "../../../support/mcp.ts";
import { rowsOf, startConsole, textOf } from "./rig.ts";

const RULES = {
  tiers: { small: { creditsPerMonth: 7 }, pro: { groups: ["leads"] } },
  defaultTier: "small",
  tenants: { research: { groups: ["research"] } },
  access: [
    { emails: ["*@example.com"], allow: ["one.*"] },
    { groups: ["finance"], deny: ["one.kube*"] },
  ],
};
const PREMIUM = { quality_tier: "premium" };

async function ask(rig, query) {
  const page = await rig.open("/admin/explain", { backend: "one", ...query });
  const [check, , why] = rowsOf(page, "Checks").find(([, result]) => result === "Refuses") ?? [];
  return { page, check, why, headline: textOf(page.document.querySelector(".notice")) };
}

async function madeUp(rig) {
  const { document } = await rig.open("/admin/explain");
  const login = document.querySelectorAll("[name=login] option")[1].getAttribute("value");
  return { person: "new@example.com", login };
}

Deno.test("an explanation agrees with what a real call then meets", async () => {
  await using rig = await startConsole(RULES);
  const { token, tenant: person } = await rig.caller({ groups: ["finance"] });
  const reader = await rig.caller({ groups: ["finance"], scopes: ["mcp:read"] });
  const call = (key, tool, given?) => callThrough("rest", rig.gateway, key, `one_${tool}`, given);
  await call(token, "echo");

  async function agree(
    tool,
    [check, refusal, why]: unknown[],
    { given = {}, reads = false, key = token } = {},
  ) {
    const scope = reads ? "mcp:read" : "mcp:write";
    const said = await ask(rig, { person, tool, scope, arguments: JSON.stringify(given) });
    const met = await call(reads ? reader.token : key, tool, given);
    assert.deepEqual([said.check, met.refusal], [check, refusal]);
    assert.match(said.headline, why as RegExp);
  }
  const allowed = [undefined, undefined, /^Allowed\.$/];
  await agree("echo", allowed);
  await agree("kubectl", ["Access rules", "forbidden_scope", /access\[1\] denies "one.kube\*"/]);
  await agree("write", ["Scope", "insufficient_scope", /mcp:write/], { reads: true });
  await agree("paid", ["Tier", "tier_denied", /yours is small/], { given: PREMIUM });
  await agree("paid", allowed);
  await agree("paid", ["Credits", "quota_exceeded", /costs 5 credits, and 2 of 7 are left/]);
  await rig.core.tenants.change(person, { suspended: true });
  rig.clock.advance(6000);
  await agree("echo", ["Suspension", "suspended", /Their tenant/]);
  await rig.core.tenants.change(person, { suspended: false });
  await new Suspensions(rig.core, { grants: new GrantAdmin(rig.core) }).suspend(person, OPERATOR);
  rig.clock.advance(6000);
  // The suspension has ended their keys, so the real call needs one that was made since.
  const { token: key } = await rig.caller({ groups: ["finance"] });
  await agree("echo", ["Suspension", "suspended", /This person/], { key });
});

Deno.test("a made-up person is judged by their groups, and leaves no trace", async () => {
  await using rig = await startConsole(RULES);
  const who = await madeUp(rig);
  const paid = { ...who, tool: "paid", arguments: JSON.stringify(PREMIUM) };
  const lead = await ask(rig, { ...paid, groups: "leads, research" });
  assert.equal(lead.headline, "Allowed.");
  assert.match(textOf(lead.page.document), /Tenant research Tier pro.*It costs 15 credits/);
  assert.equal((await ask(rig, paid)).check, "Tier");
  const prefixed = await ask(rig, { ...who, tool: "one_kubectl", groups: "finance" });
  assert.equal(prefixed.headline, "Allowed, subject to: name.");
  const outsider = await ask(rig, { ...who, person: "guest@example.org", tool: "echo" });
  assert.match(outsider.why, /^No rule/);
  assert.deepEqual(await Array.fromAsync(rig.core.tenants.list()), []);
  assert.equal((await Array.fromAsync(new PeopleAdmin(rig.core).list())).length, 1);
  assert.deepEqual(rig.backend.requests, []);
});

Deno.test("shadow mode, approvals, undeclared and local tools are explained", async () => {
  const tools = {
    purge: { risk: "DESTRUCTIVE", approval: "admin" },
    shell: { risk: "DESTRUCTIVE", localOnly: true },
  };
  const mcpServers = { one: { url: "http://127.0.0.1:1/mcp", tools } };
  const access = [{ groups: ["staff"], allow: ["one.*"] }];
  await using rig = await startConsole({ mcpServers, access, accessMode: "shadow" });
  const who = await madeUp(rig);
  const purge = await ask(rig, { ...who, tool: "purge" });
  assert.equal(purge.headline, "Allowed, subject to: approval.");
  assert.match(textOf(purge.page.document), /In shadow mode that refuses nothing/);
  assert.match((await ask(rig, { ...who, tool: "other" })).why, /gives it a risk/);
  assert.match((await ask(rig, { ...who, tool: "shell" })).why, /localOnly/);
});

Deno.test("a question that cannot be answered says why, and keeps what was typed", async () => {
  await using rig = await startConsole();
  const good = { ...await madeUp(rig), tool: "echo" };
  const mistakes = [
    [{ login: "" }, /Nobody has the id/],
    [{ login: "", groups: "staff" }, /own groups/],
    [{ login: "constructor" }, /No login/],
    [{ backend: "__proto__" }, /No backend/],
    [{ person: "nobody" }, /is not an email address/],
    [{ arguments: "[]" }, /JSON object/],
    [{ arguments: "{" }, /JSON object/],
    [{ groups: "g".repeat(4001) }, /longer than/],
  ] as const;
  for (const [mistake, message] of mistakes) {
    const { page, headline } = await ask(rig, { ...good, ...mistake });
    assert.equal(page.status, 400);
    assert.match(headline, message);
    assert.equal(page.document.querySelector("[name=tool]").getAttribute("value"), "echo");
  }
});

Deno.test("a made-up person at a public provider cannot hold a company's group", () => {
  const logins = { hub: { type: "github", namespace: "github" } };
  const asked = { provider: "hub", email: "new@example.com", groups: ["Staff", "github:acme"] };
  assert.deepEqual(hypotheticalSubject(logins, asked).identity.groups, [
    "github:staff",
    "github:acme",
  ]);
});

Deno.test("a deny that rests on unknown groups is explained as that", async () => {
  await using rig = await startConsole(RULES);
  const identity = { provider: "corp", subject: "s", email: "new@example.com", groups: [] };
  await new People(rig.core.store, rig.clock).seen({ ...identity, groupsDoubt: "missing" });
  const { check, why } = await ask(rig, { person: identity.email, tool: "kubectl" });
  assert.equal(check, "Access rules");
  assert.match(why, /access\[1\] denies .* may be in: .* left the groups out/);
  assert.equal((await ask(rig, { person: identity.email, tool: "echo" })).check, undefined);
});

Deno.test("an operation that is declared by its route is judged once its backend has been listed", async () => {
  const paths = { "/t": { get: { operationId: "list" }, post: { operationId: "create" } } };
  await using api = startApi(() => Response.json(documentOf(paths)));
  const tools = { "GET *": { risk: "READ_ONLY" } };
  const entry = { type: "openapi", spec: api.origin, url: api.origin, tools };
  await using rig = await startConsole({ mcpServers: { api: entry } });
  const { token } = await rig.caller();
  const person = await madeUp(rig);
  const about = (tool) => ask(rig, { ...person, backend: "api", tool });
  assert.match((await about("list")).headline, /subject to: declared risk/);
  const headers = { authorization: `Bearer ${token}` };
  await (await rig.gateway.fetch("/api/tools", { headers })).text();
  await until(async () => (await about("list")).headline === "Allowed.");
  assert.equal((await about("create")).check, "Declared risk");
});
