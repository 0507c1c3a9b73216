import assert from "node:assert/strict";
import * as fc from "fast-check";
import { couldBeDeclared, offeredNames, ruleFor } from "../../../../lib/backends/catalog/names.ts";

const RUNS = { seed: 20260728, numRuns: 500 };
const unit = fc.constantFrom("a", "b", "_", "-", ".", "/", " ", "*", "é", "😀", "x".repeat(25));
const name = fc.string({ unit, minLength: 1, maxLength: 8 });
const names = fc.uniqueArray(name, { minLength: 1, maxLength: 30 });
const prefix = fc.constantFrom("", "a_", `${"p".repeat(40)}_`);
const namesFor = (prefix, names) => offeredNames(prefix, names, () => {});

Deno.test("every name is offered, as a safe name of its own with the prefix", () => {
  fc.assert(
    fc.property(prefix, names, (prefix, names) => {
      const offered = [...namesFor(prefix, names).values()];
      assert.equal(new Set(offered).size, names.length);
      for (const one of offered) {
        assert.ok(/^[\w-]{1,64}$/.test(one) && one.startsWith(prefix), one);
      }
    }),
    RUNS,
  );
});

Deno.test("the order of a backend's list makes no difference", () => {
  fc.assert(
    fc.property(prefix, names, (prefix, names) => {
      assert.deepEqual(namesFor(prefix, names), namesFor(prefix, names.toReversed()));
    }),
    RUNS,
  );
});

Deno.test("a name that is safe already is never changed", () => {
  fc.assert(
    fc.property(prefix, names, (prefix, names) => {
      for (const [own, offered] of namesFor(prefix, names)) {
        if (/^[\w-]{1,64}$/.test(prefix + own)) assert.equal(offered, prefix + own);
      }
    }),
    RUNS,
  );
});

Deno.test("judging by the configuration never excludes a declared tool", () => {
  fc.assert(
    fc.property(prefix, names, fc.nat(8), fc.nat(8), (prefix, names, from, length) => {
      for (const [own, offered] of namesFor(prefix, names)) {
        const glob = [...own].toSpliced(from, length, "*").join("");
        for (const pattern of [own, glob]) {
          const rules = { [pattern]: { risk: "READ_ONLY" } };
          assert.ok(ruleFor(rules, own));
          assert.ok(couldBeDeclared(offered, { prefix, rules }), `${pattern} ${offered}`);
        }
      }
    }),
    RUNS,
  );
  assert.ok(!couldBeDeclared("a_purge", { prefix: "a_", rules: { "list_*": {} } }));
});

Deno.test("a hashed name that is taken is reported, and not offered twice", () => {
  const long = "x".repeat(100);
  const hashed = namesFor("", [long]).get(long);
  const collisions = [];

  const offered = offeredNames("", [long, hashed], (rivals) => collisions.push(rivals));

  assert.deepEqual([...offered], [[hashed, hashed]]);
  assert.deepEqual(collisions, [[long, hashed]]);
});

Deno.test("an exact rule wins, then the longest glob", () => {
  const rules = { "*": "any", "list_*": "list", "list_secret*": "secret", "list_x": "exact" };
  const found = ["list_x", "list_secrets", "list_y", "other"].map((name) => ruleFor(rules, name));
  assert.deepEqual(found, ["exact", "secret", "list", "any"]);
  assert.equal(ruleFor({}, "constructor"), undefined);
});
