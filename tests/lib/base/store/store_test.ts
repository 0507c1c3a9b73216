import assert from "node:assert/strict";
import { LimitError } from "../../../../lib/base/errors.ts";
import { type ScanOptions, Store, type Table } from "../../../../lib/base/store/mod.ts";
import { openTestStore } from "../../../support/store.ts";

const NUMBERS: Table<number> = { name: "number", version: 1 };
const TEXTS: Table<string> = { name: "text", version: 1 };
const range = (length: number) => Array.from({ length }, (_, index) => index);

Deno.test("a record is gone at its expiry though KV still holds it, and can be claimed", async () => {
  using test = await openTestStore();
  const { store, clock, kv } = test;
  await store.put(NUMBERS, "a", { value: 1, expiresAt: clock.now() + 60_000 });
  assert.equal(await store.claim(NUMBERS, "a", { value: 2 }), false);
  assert.equal(await store.get(NUMBERS, "a"), 1);
  clock.advance(60_000);
  assert.notEqual((await kv.get(["number", "a"])).value, null);
  assert.equal(await store.get(NUMBERS, "a"), undefined);
  assert.equal(await store.claim(NUMBERS, "a", { value: 2 }), true);
});

Deno.test("a transaction writes nothing if a checked record has changed", async () => {
  using test = await openTestStore();
  const { store } = test;
  const absent = await store.read(NUMBERS, "a");
  await store.put(NUMBERS, "a", { value: 1 });
  const late = store.transaction().check(absent).put(NUMBERS, "b", { value: 2 }).delete(
    NUMBERS,
    "a",
  );
  assert.equal(await late.commit(), false);
  assert.deepEqual([await store.get(NUMBERS, "a"), await store.get(NUMBERS, "b")], [1, undefined]);
  assert.throws(() => range(10).forEach(() => late.check(absent)), /at most 10/);
});

Deno.test("update stores, leaves or deletes", async () => {
  using test = await openTestStore();
  const { store } = test;
  assert.equal(await store.update(NUMBERS, "a", () => ({ value: 1 })), 1);
  assert.equal(await store.update(NUMBERS, "a", () => undefined), 1);
  await assert.rejects(store.update(NUMBERS, "a", () => assert.fail("refused")), /refused/);
  await store.update(NUMBERS, "a", () => null);
  assert.equal(await store.get(NUMBERS, "a"), undefined);
});

Deno.test("racing instances lose no update, and one claim wins", async () => {
  using test = await openTestStore();
  const stores = range(4).map(() => new Store(test.kv, test));
  const race = <T>(task: (store: Store) => Promise<T>) =>
    Promise.all(range(100).map((index) => task(stores[index % 4])));
  await race((store) => store.update(NUMBERS, "sum", ({ value = 0 }) => ({ value: value + 1 })));
  assert.equal(await test.store.get(NUMBERS, "sum"), 100);
  const claims = await race((store) => store.claim(NUMBERS, "once", { value: 1 }));
  assert.equal(claims.filter(Boolean).length, 1);
});

Deno.test("the largest record fits KV, and one byte more is refused by name", async () => {
  using test = await openTestStore();
  await test.store.put(TEXTS, "a", { value: "" });
  const overhead = (await test.kv.get<Uint8Array>(["text", "a"])).value!.length;
  const value = "x".repeat(65_536 - overhead);
  await test.store.put(TEXTS, "a", { value });
  await assert.rejects(test.store.put(TEXTS, "a", { value: `${value}x` }), LimitError);
  assert.equal(await test.store.get(TEXTS, "a"), value);
});

Deno.test("a scan pages both ways, within its prefix and past expired records", async () => {
  using test = await openTestStore();
  const { store, clock } = test;
  const isLive = (n: number) => n % 3 !== 0 && (n < 100 || n > 320);
  const transaction = store.transaction();
  for (const value of range(600)) {
    const expiresAt = isLive(value) ? undefined : clock.now() + 60_000;
    transaction.put(NUMBERS, ["b", value], { value, expiresAt });
  }
  await transaction.put(NUMBERS, ["a", 0], { value: -1 }).put(NUMBERS, ["c", 0], { value: -2 })
    .put(TEXTS, ["b", 0], { value: "another table" }).commit();
  clock.advance(60_000);
  const scan = (options: ScanOptions) =>
    Array.fromAsync(store.scan(NUMBERS, { prefix: ["b"], ...options }), ({ value }) => value);
  const live = range(600).filter(isLive);

  assert.deepEqual(await scan({}), live);
  assert.deepEqual(await scan({ reverse: true }), live.toReversed());
  assert.deepEqual(await scan({ prefix: [] }), [-1, ...live, -2]);
  assert.deepEqual(await scan({ after: ["b", 97], limit: 3 }), [98, 322, 323]);
  assert.deepEqual(await scan({ after: ["b", 323], limit: 3, reverse: true }), [322, 98, 97]);
  assert.deepEqual(await scan({ limit: 201 }), live.slice(0, 201));
  assert.deepEqual(await scan({ limit: 0 }), []);
});
