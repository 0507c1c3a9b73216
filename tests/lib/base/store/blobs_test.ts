import assert from "node:assert/strict";
import { readBlob, writeBlob } from "../../../../lib/base/store/mod.ts";
import { openTestStore } from "../../../support/store.ts";

Deno.test("text of any length and content comes back whole", async () => {
  using test = await openTestStore();
  // Control characters are the largest in JSON, and the odd start cuts each part within an emoji.
  for (const text of ["", "short", "\x01".repeat(250_001), `a${"😀".repeat(20_000)}`]) {
    assert.ok(await readBlob(test.store, await writeBlob(test.store, text)) === text);
  }
});

Deno.test("a blob that has expired or lost a part is absent, never cut short", async () => {
  using test = await openTestStore();
  const { store, clock, kv } = test;
  const expiring = await writeBlob(store, "x".repeat(30_000), clock.now() + 60_000);
  const damaged = await writeBlob(store, "x".repeat(30_000));
  assert.ok(typeof damaged === "object");
  await kv.delete(["blob", damaged.id, 1]);
  clock.advance(60_000);
  assert.equal(await readBlob(store, expiring), undefined);
  assert.equal(await readBlob(store, damaged), undefined);
});
