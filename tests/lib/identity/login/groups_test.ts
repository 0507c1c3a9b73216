import assert from "node:assert/strict";
import { identityFromClaims } from "../../../../lib/identity/login/claims.ts";
import { identityFromAssertion } from "../../../../lib/identity/login/saml/attributes.ts";
import { isAmong, mayBeAmong } from "../../../../lib/governance/policy/people_selector.ts";

const identityOf = (claims, groupsClaim = "groups") =>
  identityFromClaims({ sub: "s", ...claims }, { provider: "corp", groupsClaim });

function read(claims, groupsClaim?) {
  const { groups, groupsDoubt } = identityOf(claims, groupsClaim);
  return groupsDoubt ? [groups, groupsDoubt] : [groups];
}

Deno.test("groups are read in the shapes that providers send", () => {
  const shapes = [
    ["guests", ["guests"]],
    [[7, "a", "a", "", null], ["7", "a"]],
    [{ guests: { 2019: "acme.example" }, name: {} }, ["guests", "name"]],
    [[{ guests: {} }, { staff: {} }], ["guests", "staff"]],
    [{ guests: true, admins: false }, ["guests"]],
    [[{ id: "1", name: "guests", email: "g@example.com" }], ["guests", "1", "g@example.com"]],
    [[{ value: "1", display: "guests", type: "direct" }], ["1", "guests"]],
    ...[undefined, null, "", [], {}].map((none) => [none, []]),
  ];
  for (const [groups, names] of shapes) assert.deepEqual(read({ groups }), [names]);
});

Deno.test("any other shape leaves the groups unknown", () => {
  for (const odd of [true, 1.5, 2 ** 53, ["guests"], { roles: ["guests"] }, { name: "" }]) {
    assert.deepEqual(read({ groups: ["staff", odd] }), [["staff"], "unreadable"]);
  }
  for (const orgs of [[{ name: "guests" }], '{"name":"guests"}']) {
    assert.deepEqual(read({ orgs }, "orgs.name"), [[], "unreadable"]);
  }
});

Deno.test("an object's keys are not taken for all the groups if names may lie below them", () => {
  for (const app of [{ roles: ["guests"] }, { guests: {} }, { id: "7", name: "guests" }]) {
    for (const groups of [{ app }, [{ app }]]) {
      assert.deepEqual(read({ groups }), [["app"], "unreadable"]);
    }
  }
  assert.deepEqual(read({ groups: { staff: { id: "7", name: "staff" } } }), [["staff"]]);
});

Deno.test("a path may lead through names that hold dots", () => {
  const claims = { "https://example.com/app": { "my.client": { roles: ["guests"] } } };
  assert.deepEqual(read(claims, "https://example.com/app.my.client.roles"), [["guests"]]);
});

Deno.test("groups that are held elsewhere are not taken for none", () => {
  const withheld = /too many groups/;
  assert.throws(() => read({ groups: [], _claim_names: { groups: "src1" } }), withheld);
  assert.throws(() => read({ groups: null, hasgroups: true }), withheld);
  assert.throws(() => read({ _claim_names: { realm: "src1" } }, "realm.roles"), withheld);
});

Deno.test("groups that are joined into one text meet a deny, and gain no allow", () => {
  const who = { groups: ["day guests"] };
  const saml = (value) =>
    identityFromAssertion(
      { nameId: { value: "s" }, attributes: new Map([["groups", [value]]]) },
      "corp",
      {},
    );
  for (const identify of [(groups) => identityOf({ groups }), saml]) {
    for (const text of ["a,day guests", "day guests; b", '["day guests"]', "[a, day guests]"]) {
      assert.deepEqual([isAmong(identify(text), who), mayBeAmong(identify(text), who)], [
        false,
        true,
      ]);
    }
    assert.equal(mayBeAmong(identify("a,holiday guests"), who), false);
    assert.equal(isAmong(identify("day guests"), who), true);
  }
});

Deno.test("a SAML login can take groups that are not listed for unknown", () => {
  const unknownReasonOf = (attributes, config) =>
    identityFromAssertion(
      { nameId: { value: "s" }, attributes: new Map(attributes) },
      "corp",
      config,
    ).groupsDoubt;
  const link = [["http://schemas.microsoft.com/claims/groups.link", ["https://graph.example"]]];
  assert.equal(unknownReasonOf(link, { tooManyGroups: "unknown" }), "tooMany");
  assert.equal(unknownReasonOf([], { missingGroups: "unknown" }), "missing");
  assert.equal(unknownReasonOf([], { tooManyGroups: "unknown" }), undefined);
});

Deno.test("a SAML login reads each of the usual groups attributes, unless one is configured", () => {
  function read(attributes, config = {}) {
    const assertion = { nameId: { value: "s" }, attributes: new Map(Object.entries(attributes)) };
    const { groups, groupsDoubt } = identityFromAssertion(assertion, "corp", config);
    return [groups, groupsDoubt];
  }
  const both = { groups: ["staff"], memberOf: ["guests", "staff"] };
  assert.deepEqual(read(both), [["staff", "guests"], undefined]);
  assert.deepEqual(read(both, { groupsAttribute: "groups" }), [["staff"], undefined]);
  assert.deepEqual(read({ groups: ["a", "b"], memberOf: ["c,d"] }), [["a", "b", "c,d"], "joined"]);

  const link = { "http://schemas.microsoft.com/claims/groups.link": ["https://graph.example"] };
  assert.deepEqual(read({ ...link, memberOf: ["staff"] }), [["staff"], "tooMany"]);
  assert.equal(read({ ...link, ...both }, { groupsAttribute: "groups" })[1], undefined);
});
