import assert from "node:assert/strict";
import * as fc from "fast-check";
import MiniSearch from "minisearch";
import { ToolIndex } from "../../../../lib/pipeline/search/tool_index.ts";
import { wordsOf } from "../../../../lib/pipeline/search/words.ts";
import { TestClock } from "../../../support/clock.ts";
import { CATALOG, QUERIES } from "./catalog.ts";

function entriesOf(catalog) {
  return Object.entries(catalog).flatMap(([name, tools]) => {
    const backend = { name, prefix: `${name}_` };
    return Object.entries(tools).map(([own, description]) => {
      const offeredAs = backend.prefix + own;
      return { backend, name: own, offeredAs, definition: { name: offeredAs, description } };
    });
  });
}

const newIndex = () => new ToolIndex(new TestClock());
const ranked = async (index, query, entries) =>
  (await index.rank(query, entries)).map(({ offeredAs }) => offeredAs);

Deno.test("identifiers are split into words", () => {
  assert.deepEqual(wordsOf("get_HTTPLog listURLs"), [
    ...["get", "http", "log", "httplog"],
    ...["list", "url", "listurl"],
  ]);
  assert.deepEqual(wordsOf("creating the queries"), wordsOf("create query"));
});

Deno.test("search quality on model-labelled queries", async () => {
  const [index, entries] = [newIndex(), entriesOf(CATALOG)];
  const places = {};
  for (const [query, wanted] of Object.entries(QUERIES)) {
    places[query] = (await ranked(index, query, entries)).indexOf(wanted) + 1 || Infinity;
  }
  const within = (count) => Object.values(places).filter((place) => place <= count).length;
  assert.ok(within(1) >= 24 && within(5) >= 25, JSON.stringify(places));
});

Deno.test("an exact name comes first, with or without its prefix", async () => {
  const entries = entriesOf({ a: { get: "", get_all: "get ".repeat(50), get_get: "Get a get" } });
  assert.notEqual((await ranked(newIndex(), "get it", entries))[0], "a_get");
  for (const query of ["a_get", " get "]) {
    assert.equal((await ranked(newIndex(), query, entries))[0], "a_get");
  }
});

Deno.test("a name that says no more than the query comes before longer ones", async () => {
  const entries = entriesOf({
    a: {
      issues_create: "Anyone who can read the project may do this.",
      issues_create_comment:
        "Create a comment on an issue. Creating one notifies the issue's author.",
      orgs_create_issue_type: "Create an issue type, for issues that are created later.",
    },
  });
  assert.equal((await ranked(newIndex(), "create an issue", entries))[0], "a_issues_create");
});

Deno.test("a word is as rare at a small backend as it is among all tools", async () => {
  const many = Object.fromEntries(Array.from({ length: 30 }, (_, n) => [`t${n}`, "Other."]));
  const entries = entriesOf({ big: { ...many, misc: "Has an invoice." }, small: { invoice: "" } });
  assert.deepEqual(await ranked(newIndex(), "invoices", entries), ["small_invoice", "big_misc"]);
});

Deno.test("tools that a caller cannot see have no part in the order", async () => {
  const seen = { first: "apple", second: "cherry" };
  const all = entriesOf({ a: { ...seen, x: "apple", y: "apple", z: "apple" } });
  const index = newIndex();
  assert.equal((await ranked(index, "apple cherry", all))[0], "a_second");
  assert.deepEqual(await ranked(index, "apple cherry", all.slice(0, 2)), ["a_first", "a_second"]);
});

Deno.test("an index is built once for equal tools, and anew only for a changed backend", async () => {
  const { addAll } = MiniSearch.prototype;
  let built = 0;
  MiniSearch.prototype.addAll = function (documents) {
    built++;
    addAll.call(this, documents);
  };
  try {
    const index = newIndex();
    for (const query of ["one", "two"]) await index.rank(query, entriesOf(CATALOG));
    assert.equal(built, Object.keys(CATALOG).length);
    const changed = entriesOf({ ...CATALOG, image: { generate: "Paints a mural." } });
    assert.deepEqual(await ranked(index, "mural", changed), ["image_generate"]);
    assert.equal(built, Object.keys(CATALOG).length + 1);
  } finally {
    MiniSearch.prototype.addAll = addAll;
  }
});

Deno.test("any text can be a query, and a tool is found by its own name", async () => {
  const odd = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("constructor", "__proto__"));
  const index = newIndex();
  await fc.assert(
    fc.asyncProperty(odd, odd, async (description, query) => {
      const entries = entriesOf({ a: { needle: description } });
      assert.deepEqual(await ranked(index, `needle ${query}`, entries), ["a_needle"]);
    }),
    { seed: 6, numRuns: 200 },
  );
});

Deno.test("other work gets a turn while a large catalog is indexed", async () => {
  const tools = Object.fromEntries(Array.from({ length: 500 }, (_, at) => [`t${at}`, "Words"]));
  let turns = 0;
  const timer = setInterval(() => turns++, 0);
  await newIndex().rank("words", entriesOf({ a: tools })).finally(() => clearInterval(timer));
  assert.ok(turns >= 5, `${turns} turns`);
});
