import assert from "node:assert/strict";
import { UnavailableError } from "../../../../lib/base/errors.ts";
import { attempt } from "../../../../lib/base/store/attempt.ts";
import { KeyQueue } from "../../../../lib/base/store/key_queue.ts";
import { Store, type Table } from "../../../../lib/base/store/mod.ts";
import { openTestStore } from "../../../support/store.ts";

const NUMBERS: Table<number> = { name: "number", version: 1 };

Deno.test("when KV fails, every operation is unavailable", async () => {
  const { store, kv } = await openTestStore();
  assert.equal(await store.isReachable(), true);
  kv.close();
  assert.equal(await store.isReachable(), false);
  await assert.rejects(store.get(NUMBERS, "a"), UnavailableError);
  await assert.rejects(store.put(NUMBERS, "a", { value: 1 }), UnavailableError);
  await assert.rejects(store.delete(NUMBERS, "a"), UnavailableError);
  await assert.rejects(store.claim(NUMBERS, "a", { value: 1 }), UnavailableError);
  await assert.rejects(Array.fromAsync(store.scan(NUMBERS)), UnavailableError);
});

// The store's time limit follows the real clock, so this waits for it.
Deno.test("when KV stalls, a read is unavailable", async () => {
  using test = await openTestStore();
  const stalled = { get: () => new Promise(() => {}) } as unknown as Deno.Kv;
  await assert.rejects(new Store(stalled, test).get(NUMBERS, "a"), UnavailableError);
});

Deno.test("a locked file is tried again, and no other failure is", async () => {
  const failing = (message: string) => {
    let calls = 0;
    return () => ++calls < 3 ? Promise.reject(new Error(message)) : Promise.resolve(calls);
  };
  assert.equal(await attempt(failing("database is locked")), 3);
  await assert.rejects(attempt(failing("connection reset")), UnavailableError);
});

Deno.test("the queue of one key is bounded, and does not hold up another", async () => {
  const queue = new KeyQueue();
  const gate = Promise.withResolvers<void>();
  const waiting = Array.from({ length: 1000 }, () => queue.run("hot", () => gate.promise));
  await assert.rejects(queue.run("hot", () => gate.promise), UnavailableError);
  assert.equal(await queue.run("cold", () => Promise.resolve(1)), 1);
  gate.resolve();
  await Promise.all(waiting);
  assert.equal(await queue.run("hot", () => Promise.resolve(2)), 2);
});
