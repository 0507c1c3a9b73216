import assert from "node:assert/strict";
import { UnavailableError } from "../../../../lib/base/errors.ts";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { CommitInDoubtError, Store, type Table } from "../../../../lib/base/store/mod.ts";
import { TestClock } from "../../../support/clock.ts";
import { startKvConnectServer } from "../../../support/kv_connect_server.ts";
import { openTestStore } from "../../../support/store.ts";

const NUMBERS: Table<number> = { name: "number", version: 1 };
const OWN: Table<number> = { name: "own", version: 1, hasOneWriter: true };
const [OLD, NEW] = ["11".repeat(32), "22".repeat(32)];
const range = (length: number) => Array.from({ length }, (_, index) => index);
const increment = (store: Store) =>
  store.update(NUMBERS, "a", ({ value = 0 }) => ({ value: value + 1 }));
const reset = () => Promise.reject(new Error("connection reset"));

/** `tap.next` takes the place of the next commit, and gets a function that sends it. */
function tapped(real: Deno.Kv) {
  const tap = { next: undefined, isDown: false, reads: 0, commits: 0, sets: 0 };
  const kv = {
    get: (key) => (tap.reads++, tap.isDown ? reset() : real.get(key)),
    list: real.list.bind(real),
    atomic() {
      const atomic = real.atomic();
      const [commit, set] = [atomic.commit.bind(atomic), atomic.set.bind(atomic)];
      atomic.set = (...args) => (tap.sets++, set(...args));
      atomic.commit = () => {
        const { next } = tap;
        tap.next = undefined;
        tap.commits++;
        return next ? next(commit) : tap.isDown ? reset() : commit();
      };
      return atomic;
    },
  };
  return { kv, tap };
}

/** Each gives a database, and `lose(meanwhile)`, which loses the reply to its next commit. */
const LOSSES = {
  async "Deno's client after a 502"(stack) {
    const server = stack.use(await startKvConnectServer());
    const lose = (meanwhile) => {
      server.beforeLosing = meanwhile;
      server.faultFor = (kind) =>
        kind === "write" ? (server.faultFor = () => {}, "lose") : undefined;
    };
    return { kv: stack.use(await server.connect()), lose };
  },
  "a false conflict": (stack) => injected(stack, () => ({ ok: false })),
  "an error": (stack) => injected(stack, reset),
};

async function injected(stack, reply) {
  const { kv, tap } = tapped(stack.use(await Deno.openKv(":memory:")));
  return { kv, lose: (meanwhile) => tap.next = (send) => send().then(meanwhile).then(reply) };
}

const CASES = {
  async "a claim is won, though the record is gone again"({ store, other, lose }) {
    lose(() => other.delete(NUMBERS, "a"));
    assert.equal(await store.claim(NUMBERS, "a", { value: 1 }), true);
    assert.equal(await store.get(NUMBERS, "a"), undefined);
  },
  async "a counter counts once, though another writer followed"({ store, other, lose }) {
    lose(() => increment(other));
    assert.equal(await increment(store), 1);
    assert.equal(await store.get(NUMBERS, "a"), 2);
  },
  async "a put does not undo a later deletion"({ store, other, lose }) {
    lose(() => other.delete(NUMBERS, "a"));
    await store.put(NUMBERS, "a", { value: 1 });
    assert.equal(await store.get(NUMBERS, "a"), undefined);
  },
  async "a deletion does not undo a later put"({ store, other, lose }) {
    lose(() => other.put(NUMBERS, "a", { value: 2 }));
    await store.delete(NUMBERS, "a");
    assert.equal(await store.get(NUMBERS, "a"), 2);
  },
  async "of two checked deletions, the first alone succeeds"({ store, other, lose }) {
    await other.put(NUMBERS, "a", { value: 1 });
    const entry = await store.read(NUMBERS, "a");
    for (const [taker, isTaken] of [[store, true], [other, false]]) {
      if (isTaken) lose(() => {});
      assert.equal(await taker.transaction().check(entry).delete(NUMBERS, "a").commit(), isTaken);
    }
  },
  async "ten checks fit, and the version is that of the write"({ store, lose }) {
    const transaction = store.transaction().put(NUMBERS, [0], { value: 1 });
    for (const id of range(10)) transaction.check(await store.read(NUMBERS, [id]));
    lose(() => {});
    assert.equal(await transaction.commitVersion(), (await store.read(NUMBERS, [0])).versionstamp);
  },
  async "resealing counts what it wrote"({ store, open, lose }) {
    for (const value of range(12)) await store.put(NUMBERS, [value], { value });
    lose(() => {});
    const found = await open([NEW, OLD]).reseal({ async beforeWriting() {}, onProgress() {} });
    assert.deepEqual([found.records, found.stale, found.resealed], [12, 12, 12]);
  },
  async "a restore counts what it wrote, and writes it once"({ store, other, lose }) {
    using source = await openTestStore();
    for (const value of range(12)) await source.store.put(NUMBERS, [value], { value });
    const file: Uint8Array[] = [];
    const write = (text) => Promise.resolve(void file.push(new TextEncoder().encode(text)));
    await source.store.backUp({ write, onProgress() {} });
    lose(() => other.delete(NUMBERS, [0]));
    const done = await store.restore({ read: () => ReadableStream.from(file), onProgress() {} });
    assert.deepEqual([done.records, done.written, done.kept], [12, 12, 0]);
    assert.equal(await store.get(NUMBERS, [0]), undefined);
  },
};

for (const [loss, start] of Object.entries(LOSSES)) {
  for (const [name, run] of Object.entries(CASES)) {
    Deno.test(`with ${loss}, ${name}`, async () => {
      await using stack = new AsyncDisposableStack();
      const { kv, lose } = await start(stack);
      const open = (keys) => new Store(kv, { keys: new KeyRing(keys), clock: new TestClock() });
      let losses = 0;
      await run({
        store: open([OLD]),
        other: open([OLD]),
        open,
        lose: (meanwhile) => lose(() => (losses++, meanwhile())),
      });
      assert.equal(losses, 1);
    });
  }
}

async function openTapped() {
  const test = await openTestStore();
  const { kv, tap } = tapped(test.kv);
  return { ...test, tap, other: test.store, store: new Store(kv, test) };
}

Deno.test("a conflict is still one when its reply is lost", async () => {
  await using server = await startKvConnectServer();
  using kv = await server.connect();
  const store = new Store(kv, { keys: new KeyRing([OLD]), clock: new TestClock() });
  const absent = await store.read(NUMBERS, "a");
  await store.put(NUMBERS, "a", { value: 1 });
  const faults = ["lose"];
  server.faultFor = () => faults.pop();
  assert.equal(
    await store.transaction().check(absent).put(NUMBERS, "a", { value: 1 }).commit(),
    false,
  );
  const tooMany = kv.atomic().check(...range(11).map((id) => ({ key: [id], versionstamp: null })));
  await assert.rejects(tooMany.commit(), /checks: 11 is more than 10/);
});

for (const table of [NUMBERS, OWN]) {
  Deno.test(`a failed write to "${table.name}" cannot arrive after a later one`, async () => {
    using test = await openTapped();
    const { store, other, tap } = test;
    // While KV answers, it is cancelled at once. Otherwise, before this instance writes again.
    for (const [isDown, writer] of [[false, other], [true, store]]) {
      let sendLate;
      tap.next = (send) => (sendLate = send, tap.isDown = isDown, reset());
      await assert.rejects(store.put(table, "a", { value: 1 }), UnavailableError);
      tap.isDown = false;
      await writer.put(table, "a", { value: 2 });
      await sendLate();
      assert.equal(await store.get(table, "a"), 2);
    }
  });
}

Deno.test("a commit in doubt holds back the next, and can be asked about later", async () => {
  using test = await openTapped();
  const { store, tap } = test;
  for (const isWritten of [true, false]) {
    tap.next = async (send) => (isWritten && await send(), tap.isDown = true, reset());
    const error = await increment(store).catch((error) => error);
    assert.ok(error instanceof CommitInDoubtError);
    const { commits } = tap;
    await assert.rejects(store.delete(NUMBERS, "b"), UnavailableError);
    assert.equal(tap.commits, commits);
    tap.isDown = false;
    await store.delete(NUMBERS, "b");
    assert.equal(await error.wasWritten(), isWritten);
  }
});

Deno.test("a receipt costs no round trip, its key is used again, and one writer needs none", async () => {
  using test = await openTapped();
  const { store, tap, kv } = test;
  for (const value of range(5)) await store.put(NUMBERS, "a", { value });
  assert.deepEqual([tap.reads, tap.commits, tap.sets], [0, 5, 10]);
  await store.put(OWN, "a", { value: 1 });
  assert.deepEqual([tap.reads, tap.commits, tap.sets], [0, 6, 11]);
  assert.equal((await Array.fromAsync(kv.list({ prefix: ["commit_receipt"] }))).length, 1);
});

Deno.test("a receipt that KV has expired causes no conflict", async () => {
  using test = await openTestStore();
  const { store, kv } = test;
  const expire = async () => {
    for await (const { key } of kv.list({ prefix: ["commit_receipt"] })) await kv.delete(key);
  };
  await store.put(NUMBERS, "a", { value: 1 });
  await expire();
  const entry = await store.read(NUMBERS, "a");
  assert.equal(await store.transaction().check(entry).delete(NUMBERS, "a").commit(), true);
  await expire();
  await store.put(OWN, "a", { value: 2 });
  assert.equal(await store.get(OWN, "a"), 2);
});
