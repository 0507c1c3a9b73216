import assert from "node:assert/strict";
import * as fc from "fast-check";
import { ConditionCompiler } from "../../../../lib/base/cel/mod.ts";
import { parseJson } from "../../../../lib/base/json.ts";

const compiler = new ConditionCompiler();
const USER = { id: "usr_1", provider: "corp", email: "ann@example.com", groups: ["staff"] };

function evaluate(source: string, args, user = USER) {
  const given = typeof args === "string" ? parseJson(args, 64) : args;
  return compiler.compile(source).evaluate({ args: given, user, client: "cli", tool: "git.push" });
}

Deno.test("a condition reads the arguments, the user, the client and the tool", () => {
  const args = `{"n": 1.50, "big": 1e3, "none": null, "path": " /Srv/a ", "to": [{"at": "x"}],
    "constructor": 1, "__proto__": {"a": 1}, "o": {"$typeName": "google.protobuf.BoolValue"}}`;
  for (
    const source of [
      "args.n == 1.5 && args.big == 1000 && args.n < 2",
      "args.none == null && 'none' in args && has(args.none) && !has(args.other)",
      "args.path.trim().lowerAscii().split('/')[1] == 'srv' && args.path.matches('^ /S')",
      "args.to.all(one, one.at in ['x', 'y']) && args.to == [{'at': 'x'}]",
      "args.to.map(user, user.at).filter(x, x != '').size() == 1",
      "args.constructor == 1 && args['__proto__'].a == 1 && type(args.o) == map",
      "'staff' in user.groups && user.email.endsWith('@example.com') && user['id'] != ''",
      "client == 'cli' && tool == 'git.push'",
      "args.other == 1 || true",
    ]
  ) assert.deepEqual(evaluate(source, args), { result: true }, source);
});

Deno.test("a mistake is found when the condition is compiled", () => {
  for (
    const [source, message] of Object.entries({
      "args.a ==": /is not CEL/,
      "arg.a == 1": /unknown variable arg\b/,
      "args.branch != main": /unknown variable main/,
      "args.a.all(x, y > 1)": /unknown variable y/,
      "x.all(x, x > 1)": /unknown variable x/,
      "'a' in user.group": /reads user\.group\./,
      "user['emial'] == ''": /reads user\.emial/,
      "user.email.domain == ''": /has none/,
      "'groups' in user": /must name a field/,
      "has(user.groups)": /Remove that/,
      "client.id == 'a'": /client is a string/,
      "args.a.startWith('b')": /unknown function startWith/,
      "startsWith(args.a, 'b')": /wrongly/,
      "args.a.matches(args.b)": /pattern in quotes/,
      "args.a.matches('(?=a)')": /not RE2/,
      "Thing{a: 1} == args.a": /unknown type/,
      "size(args.a)": /never true or false/,
      "user.email": /never true or false/,
      "args.a.filter(x, x > 1)": /never true or false/,
    })
  ) assert.throws(() => compiler.compile(source), message, source);
});

Deno.test("what a backend might read otherwise is an error, which no operator absorbs", () => {
  for (
    const [source, args, problem] of [
      ["args.branch != 'main'", '{"branch": "dev", "Branch": "main"}', /spelling/],
      ["!has(args.force)", '{"__proto__": {"force": true}}', /__proto__/],
      ["!has(args.force)", '{"FORCE": true}', /spelling/],
      ["!('dry_run' in args)", '{"dryRun": false}', /spelling/],
      ["!has(args.task)", '{"ta\\u017f\\u212a": 1}', /spelling/],
      ["!has(args.force)", '{"\\uff46orce": 1}', /spelling/],
      ["!has(args.force)", '{"force\\u0000": 1}', /spelling/],
      ["!('caf\\u00e9' in args)", '{"cafe\\u0301": 1}', /spelling/],
      ["args.all(key, key != 'force')", '{"Force": 1}', /spelling/],
      ["args.to.all(one, !has(one.bcc))", '{"to": [{"BCC": 1}]}', /spelling/],
      ["args.n <= 100", '{"n": 100.000000000000000001}', /digits/],
      ["args.n <= 0", '{"n": 1e-999}', /digits/],
      ["args.n != 1", '{"n": 1e999}', /digits/],
      ["args.id == 9007199254740992", '{"id": 9007199254740993}', /digits/],
      ["args.id == 9007199254740993", '{"id": 9007199254740992}', /digits/],
      ["double(args.n) > 100.0", '{"n": "1,000"}', /not a number/],
      ["args.force != true", '{"force": "true"}', /compares a string with a bool/],
      ["args.branch != 'main'", '{"branch": ["main"]}', /compares a list/],
      ["!(args.id in [1, 2])", '{"id": "1"}', /compares a string/],
    ]
  ) {
    for (const whole of [source, `(${source}) || true`]) {
      assert.match(evaluate(whole, args).problem ?? "none", problem, `${whole} on ${args}`);
    }
  }
  const unread = '{"a": 1, "b": 1e999, "c": {"A": 1}, "d": 1, "D": 2}';
  assert.equal(evaluate("args.a == 1", unread).result, true);
});

Deno.test("a decimal is compared as it was written, or not at all", () => {
  const zeros = fc.nat(25);
  fc.assert(
    fc.property(fc.nat(1e6), zeros, fc.nat(9), (limit, count, last) => {
      const { result } = evaluate(
        `args.n <= ${limit}`,
        `{"n": ${limit}.${"0".repeat(count)}${last}}`,
      );
      assert.equal(result === true, last === 0);
    }),
    { seed: 16, numRuns: 200 },
  );
});

Deno.test("an error quotes no argument", () => {
  for (const source of ["int(args.a) > 1", "args[args.a] == 1", "args.a"]) {
    const { result, problem } = evaluate(source, { a: "hunter2" });
    assert.equal(result, "error");
    assert.doesNotMatch(problem, /hunter2/);
  }
});

Deno.test("evaluation is bounded", () => {
  const list = Array.from({ length: 5000 }, (_, index) => index);
  const args = { list, text: "a".repeat(1_000_000), times: list.map(() => "2026-01-01T00:00:00Z") };
  for (
    const source of [
      "args.list.all(a, args.list.all(b, args.list.all(c, a + b + c >= 0.0)))",
      "args.list.all(a, a in args.list)",
      "args.list.all(a, args.list == args.list)",
      "args.list.all(a, !args.text.contains('b'))",
      "args.list.map(a, args.text + args.text).size() > 0",
      "args.list.map(a, a).map(a, a).all(a, a >= 0)",
      "args.list.all(a, args[args.text] == 1)",
      "args.text.split('').size() > 0",
      "args.text.matches('(a|aa){1,50}b')",
      "args.times.all(t, timestamp(t).getHours('Europe/Paris') >= 0)",
    ]
  ) assert.match(evaluate(source, args).problem ?? "none", /too large/, source);
  const wide = Object.fromEntries(Array.from({ length: 60_000 }, (_, index) => [`k${index}`, 1]));
  assert.match(evaluate("args.k1 == 1", wide).problem, /too large/);
  assert.equal(evaluate("args.list.all(a, a >= 0) && size(args.text) > 9", args).result, true);
  assert.equal(
    evaluate("args.a.filter(a, a > 0).all(a, a > 0)", { a: list.slice(0, 1000) }).result,
    true,
  );
});

Deno.test("without arguments, only what they could not change is judged", () => {
  assert.equal(evaluate("args.a == 1", undefined).result, "unknown");
  assert.equal(evaluate("has(args.a)", undefined).result, "unknown");
  assert.equal(evaluate("!has(args.a.b)", undefined).result, "unknown");
  assert.equal(evaluate("args.a == 1 || 'staff' in user.groups", undefined).result, true);
  assert.equal(evaluate("args.a == 1 && client == 'other'", undefined).result, false);
});

Deno.test("has() of a member of what is no object is an error", () => {
  for (const args of [{}, { a: '{"b": 1}' }, { a: [{ b: 1 }] }]) {
    assert.equal(evaluate("!has(args.a.b)", args).result, "error");
  }
});
