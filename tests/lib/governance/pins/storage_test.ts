import assert from "node:assert/strict";
import { reviewPins } from "../../../../lib/operations/admin/pin_review.ts";
import {
  diffDefinitions,
  nearestDiff,
  withVisibleCharacters,
} from "../../../../lib/governance/pins/diff.ts";
import { definitionOf } from "../../../../lib/governance/pins/definitions.ts";
import { ApprovedDigestCache } from "../../../../lib/governance/pins/approved_digests.ts";
import { PendingDefinitionStore } from "../../../../lib/governance/pins/pending_definitions.ts";
import { openTestCore } from "../../../support/core.ts";

const definition = (name, description) => definitionOf({ kind: "tool", name }, { description });
const catalog = (count, text) =>
  Array.from({ length: count }, (_, at) => definition(`t${at}`, text));

Deno.test("of racing first catalogs of 10,000 entries, one is trusted whole", async () => {
  await using core = await openTestCore();
  const rivals = ["a", "b"].map((
    text,
  ) => [...catalog(9999, text), definition("big", text.repeat(2e5))]);
  const won = await Promise.all(
    rivals.map((definitions) =>
      new ApprovedDigestCache(core.store, core.clock).pinFirst("one", definitions)
    ),
  );
  assert.deepEqual(won.toSorted(), [false, true]);
  const { approved } = await new ApprovedDigestCache(core.store, core.clock).latest("one");
  assert.deepEqual(approved, new Set(rivals[won.indexOf(true)].map((one) => one.fingerprint)));
});

Deno.test("a first catalog that is cut off halfway trusts nothing", async () => {
  await using core = await openTestCore();
  const cache = new ApprovedDigestCache(core.store, core.clock);
  core.faults.commits = "unanswered";
  await assert.rejects(cache.pinFirst("one", catalog(2000, "a")));
  core.faults.commits = undefined;
  assert.equal(await cache.latest("one"), undefined);
  assert.ok(await cache.pinFirst("one", catalog(3, "b")));
  assert.equal((await cache.latest("one")).approved.size, 3);
});

Deno.test("a backend's pending definitions are bounded, and a large one is kept whole", async () => {
  await using core = await openTestCore();
  await new ApprovedDigestCache(core.store, core.clock).pinFirst("one", []);
  const source = { backend: "one", traceId: "t", outcome: "served", version: 1 };
  const definitions = [definition("big", `${"é".repeat(1e5)}end`), ...catalog(300, "a")];
  await new PendingDefinitionStore(core).record(definitions, source);
  await new PendingDefinitionStore(core).record(catalog(300, "b"), source);
  const { waiting, overflowed } = await reviewPins(core.store, "one", "warn");
  assert.deepEqual([waiting.length, overflowed, core.events.length], [200, true, 201]);
  assert.match(waiting[0].diff[1].text, /é{100000}end/);
});

Deno.test("a diff hides no character, and is against the nearest definition", () => {
  assert.equal(
    withVisibleCharacters("é \u202e\u{e0041}\ufe0f\u3164\u00a0\x1b"),
    "é \\u{202E}\\u{E0041}\\u{FE0F}\\u{3164}\\u{00A0}\\u{001B}",
  );
  const [near, far, now] = ["a\nb\nc", "x\ny\nz", "a\nB\nc"].map((text) => definition("t", text));
  assert.equal(nearestDiff([far, near], now.text).against, near.fingerprint);
  const changed = diffDefinitions(near.text, now.text).filter(({ change }) => change !== "same");
  assert.deepEqual(changed.map(({ text }) => text.trim()), ["b\\n", "B\\n"]);
});
