import assert from "node:assert/strict";
import MiniSearch from "minisearch";
import { ToolIndex } from "../../../../lib/pipeline/search/tool_index.ts";
import { TestClock } from "../../../support/clock.ts";

Deno.test("catalogs with more text than the cache holds are each indexed once", async () => {
  const backends = ["one", "two"].map((name) => ({ name, prefix: `${name}_` }));
  const tools = Array.from({ length: 5000 }, (_, number) => ({
    backend: backends[number % 2],
    offeredAs: `tool${number}`,
    definition: { description: `${number === 4321 ? "Refunds" : "Other"} ${"-".repeat(1000)}` },
  }));
  const { addAll } = MiniSearch.prototype;
  const built = new Set();
  MiniSearch.prototype.addAll = function (documents) {
    built.add(this);
    addAll.call(this, documents);
  };
  try {
    const index = new ToolIndex(new TestClock());
    for (let count = 0; count < 2; count++) {
      assert.deepEqual(await index.rank("refund", tools), [tools[4321]]);
    }
  } finally {
    MiniSearch.prototype.addAll = addAll;
  }
  assert.equal(built.size, backends.length);
});
