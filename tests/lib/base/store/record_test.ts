import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { systemClock } from "../../../../lib/base/clock.ts";
import { describeError, UnavailableError } from "../../../../lib/base/errors.ts";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { openKv, Store, type Table } from "../../../../lib/base/store/mod.ts";
import { spawnDeno } from "../../../support/child_process.ts";
import { openTestStore } from "../../../support/store.ts";
import { tempDir } from "../../../support/temp_dir.ts";

const NOTES: Table<unknown> = { name: "note", version: 1 };

function assertUnreadable(reading: Promise<unknown>, cause: RegExp) {
  return assert.rejects(reading, (error) => {
    assert.match(describeError(error), cause);
    return error instanceof UnavailableError;
  });
}

Deno.test("a record of release 0.1.0 opens", async () => {
  using test = await openTestStore();
  // Never make these bytes anew: they stand for every database that exists.
  const bytes = "eyJ2ZXJzaW9uIjoxLCJleHBpcmVzQXQiOjkwMDAwMDAwMDAwMDB9CgEqvSP9V9YF" +
    "lJrkrCHxq6xQMBbGW4ntFAbq/15FF5YUMzeC2LVmSYM4cscA2W8H7dc=";
  await test.kv.set(["note", "a", 1], Uint8Array.from(Buffer.from(bytes, "base64")));
  const { value, expiresAt } = await test.store.read(NOTES, ["a", 1]);
  assert.deepEqual([value, expiresAt], [{ text: "café" }, 9e12]);
});

Deno.test("a record hides its value, and can be neither moved nor given a longer life", async () => {
  using test = await openTestStore();
  const { store, kv } = test;
  await store.put(NOTES, "a", { value: "analyst@example.com", expiresAt: 8e12 });
  const bytes = (await kv.get<Uint8Array>(["note", "a"])).value!;
  const text = Buffer.from(bytes).toString("latin1");
  assert.doesNotMatch(text, /analyst/);
  await kv.set(["note", "b"], bytes);
  await assertUnreadable(store.get(NOTES, "b"), /was altered/);
  await kv.set(["note", "a"], Uint8Array.from(Buffer.from(text.replace(":8", ":9"), "latin1")));
  await assertUnreadable(store.get(NOTES, "a"), /was altered/);
});

Deno.test("a record under a dropped key is an outage that names the key", async () => {
  using test = await openTestStore();
  await test.store.put(NOTES, "a", { value: 1 });
  const withKeys = (...bytes: string[]) =>
    new Store(test.kv, { ...test, keys: new KeyRing(bytes.map((byte) => byte.repeat(32))) });
  assert.equal(await withKeys("22", "11").get(NOTES, "a"), 1);
  await assertUnreadable(withKeys("22").get(NOTES, "a"), new RegExp(`key ${test.keys.keyIds[0]}`));
});

Deno.test("what another program stored is an outage, and is not overwritten", async () => {
  using test = await openTestStore();
  for (const foreign of [{ a: 1 }, "text\n", 7, Uint8Array.of(), Uint8Array.of(0x37, 0x0a)]) {
    await test.kv.set(["note", "a"], foreign);
    await assertUnreadable(test.store.claim(NOTES, "a", { value: 1 }), /not a record/);
  }
});

Deno.test("an older version is migrated, and a newer one is never misread", async () => {
  using test = await openTestStore();
  const { store } = test;
  const next = { ...NOTES, version: 2, migrate: (old: unknown, from: number) => ({ old, from }) };
  await store.put(NOTES, "a", { value: "text" });
  assert.deepEqual(await store.get(next, "a"), { old: "text", from: 1 });
  await assertUnreadable(store.get({ ...NOTES, version: 2 }, "a"), /has version 1/);
  await store.put(next, "a", { value: {} });
  await assertUnreadable(store.get(NOTES, "a"), /has version 2; this release reads 1/);
});

Deno.test("a file opens in another process, which TEST_GATEWAY_DENO may put on another Deno", async () => {
  await using dir = await tempDir();
  const path = `${dir.path}/new/gateway.kv`;
  const key = "11".repeat(32);
  using kv = await openKv(path);
  const store = new Store(kv, { keys: new KeyRing([key]), clock: systemClock });
  await store.put(NOTES, "a", { value: { text: "café" } });
  const script = `
    import { systemClock as clock } from "./lib/base/clock.ts";
    import { KeyRing } from "./lib/base/crypto/key_ring.ts";
    import { openKv, Store } from "./lib/base/store/mod.ts";
    const store = new Store(await openKv(Deno.args[0]), { keys: new KeyRing([Deno.args[1]]), clock });
    await store.update(${
    JSON.stringify(NOTES)
  }, "a", ({ value }) => ({ value: value.text + "!" }));`;
  await using child = spawnDeno(["eval", "--unstable-kv", script, path, key], {
    deno: Deno.env.get("TEST_GATEWAY_DENO"),
  });
  assert.ok((await child.status).success, child.output());
  assert.equal(await store.get(NOTES, "a"), "café!");
});
