import assert from "node:assert/strict";
import { DAY, HOUR } from "../../../../lib/base/clock.ts";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { Store } from "../../../../lib/base/store/mod.ts";
import { assertFails, cli, cliJson } from "../../../support/cli.ts";
import { TestClock } from "../../../support/clock.ts";
import { tempDir } from "../../../support/temp_dir.ts";
import { ENV, MINIMAL } from "../../base/config/settings.ts";

const RECORDS = { name: "thing", version: 7 };

/** A backup of `count` records, of which the first lasts an hour and the second ten days. */
async function start(count = 25) {
  const stack = new AsyncDisposableStack();
  const { path } = stack.use(await tempDir());
  const clock = new TestClock();
  async function database() {
    const kv = stack.use(await Deno.openKv(":memory:"));
    const store = new Store(kv, { keys: new KeyRing([ENV.GATEWAY_KEY]), clock });
    const records = () => Array.fromAsync(store.scan(RECORDS), ({ value }) => value);
    const size = async () => (await Array.fromAsync(kv.list({ prefix: [] }))).length;
    return { env: ENV, config: MINIMAL, kv, clock, store, records, size };
  }
  const [source, target] = [await database(), await database()];
  const filling = source.store.transaction();
  for (let at = 0; at < count; at++) {
    const life = [HOUR, 10 * DAY][at];
    filling.put(RECORDS, [at, "é\n"], { value: at, expiresAt: life && clock.now() + life });
  }
  await filling.commit();
  const file = `${path}/backup`;
  await cliJson(source, `backup ${file}`);
  return { source, target, clock, file, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}

/** Commit number `failing` goes through, and then the database is lost. */
function watched(kv: Deno.Kv, failing = 0) {
  const expiries: (number | undefined)[] = [];
  let commits = 0;
  function atomic() {
    const atomic = kv.atomic();
    const [commit, set] = [atomic.commit.bind(atomic), atomic.set.bind(atomic)];
    atomic.commit = () =>
      commit().then((result) =>
        ++commits === failing ? Promise.reject(new Error("reset")) : result
      );
    atomic.set = (key, value, options) => {
      if (key[0] === "thing") expiries.push(options?.expireIn);
      return set(key, value, options);
    };
    return atomic;
  }
  const get = (key) =>
    failing && commits >= failing ? Promise.reject(new Error("reset")) : kv.get(key);
  return { get, list: kv.list.bind(kv), atomic, expiries };
}

Deno.test("every page is carried with its expiries, and what has expired is dropped", async () => {
  await using world = await start(450);
  const { source, target, clock, file } = world;
  clock.advance(DAY);
  const kv = watched(target.kv);
  const { code, stdout, stderr } = await cli({ ...target, kv }, `restore ${file}`);
  assert.equal(code, 0, stderr);
  assert.match(stdout.join(), /449 of 450 records restored.*1 had expired/);
  assert.match(stderr, /verifying: 1 records[^]*may work again: revoked tokens/);
  assert.deepEqual(await target.records(), await source.records());
  assert.deepEqual([Math.round(kv.expiries[0] / DAY), kv.expiries[1]], [9, undefined]);
});

Deno.test("a backup is private, overwrites nothing, and leaves no file if it fails", async () => {
  await using world = await start();
  const { source, file } = world;
  assert.equal((await Deno.stat(file)).mode & 0o777, 0o600);
  const text = await Deno.readTextFile(file);
  await assertFails(source, `backup ${file}`, 2, /overwrites nothing/);
  assert.equal(await Deno.readTextFile(file), text);
  await assertFails(source, `backup ${file}/inside`, 2, /cannot be written/);
  const kv = { list: () => assert.fail("reset") };
  await assertFails({ ...source, kv }, `backup ${file}2`, 5, /unavailable/);
  await assert.rejects(Deno.stat(`${file}2`), Deno.errors.NotFound);

  await source.kv.set(["other"], { of: "another program" });
  world.clock.advance(DAY);
  const [{ records, foreign }] = await cliJson(source, `backup ${file}2`);
  assert.deepEqual({ records, foreign }, { records: 24 + 1, foreign: 1 }, "and one audit record");
});

Deno.test("a file that is not whole is refused, and nothing is written", async () => {
  await using world = await start();
  const { target, file } = world;
  const text = await Deno.readTextFile(file);
  const lines = text.split(/(?<=\n)/);
  for (
    const [damaged, words] of [
      ["", /cut short/],
      [lines.slice(0, -1).join(""), /cut short.* after 25 records/],
      [text.slice(0, text.length / 2), /cut short/],
      [lines.toSpliced(20, 1).join(""), /count or its checksum/],
      [lines.with(20, lines[19]).join(""), /count or its checksum/],
      [lines.with(20, "{}\n").join(""), /damaged at line 21/],
      [text + text, /past its end marker/],
      [text.replace('"version":1', '"version":2'), /not in format 1/],
      ["KEY=value\n", /not a backup/],
      ["x".repeat(200_000), /too long/],
    ] as const
  ) {
    await Deno.writeTextFile(file, damaged);
    await assertFails(target, `restore ${file}`, 2, words);
  }
  await assertFails(target, `restore ${file}.missing`, 3, /does not exist/);
  await assertFails(target, `restore ${file.replace(/backup$/, "")}`, 2, /not a regular file/);
  assert.equal(await target.size(), 0);
});

Deno.test("the keys at hand must open the data", async () => {
  await using world = await start();
  const { target, file } = world;
  const other = "cd".repeat(32);
  const under = (GATEWAY_KEY: string) => ({ ...target, env: { ...ENV, GATEWAY_KEY } });
  await assertFails(under(other), `restore ${file}`, 2, /25 of 25 .* sealed under key \w{8}/);
  await cliJson(under(`${other},${ENV.GATEWAY_KEY}`), `restore ${file} --dry-run`);
  assert.equal(await target.size(), 0);
  await cliJson(under(other), `restore ${file} --allow-unreadable`);
  assert.equal((await target.records()).length, 25);
});

Deno.test("a database that is not empty needs to be told who wins", async () => {
  await using world = await start();
  const { target, file, clock } = world;
  await target.store.put(RECORDS, [2, "é\n"], {
    value: "stale",
    expiresAt: clock.now() + HOUR / 4,
  });
  clock.advance(HOUR / 2);
  await cliJson(target, `restore ${file} --dry-run`);
  await target.store.put(RECORDS, [3, "é\n"], { value: "newer" });
  await assertFails(target, `restore ${file}`, 2, /not empty/);
  await assertFails(target, `restore ${file} --merge --overwrite`, 2, /not both/);
  const [{ written, kept }] = await cliJson(target, `restore ${file} --merge`);
  assert.deepEqual([written, kept, (await target.records()).slice(2, 5)], [24, 1, [2, "newer", 4]]);
  await cliJson(target, `restore ${file} --overwrite`);
  assert.equal((await target.records())[3], 3);
});

Deno.test("a restore that is cut short goes on where it stopped, with the same file only", async () => {
  await using world = await start();
  const { source, target, file } = world;
  await assertFails({ ...target, kv: watched(target.kv, 2) }, `restore ${file}`, 5, /Run it again/);
  await cliJson(source, `backup ${file}2`);
  await assertFails(target, `restore ${file}2`, 2, /part of another backup/);
  const [{ resumedAfter, written }] = await cliJson(target, `restore ${file}`);
  assert.deepEqual([resumedAfter, written], [18, 25]);
  assert.deepEqual(await target.records(), await source.records());
  await assertFails(target, `restore ${file}`, 2, /not empty/);
});

Deno.test("an empty database gives no backup, however often it is asked", async () => {
  await using world = await start();
  const file = `${world.file}.empty`;
  for (const _ of [1, 2]) await assertFails(world.target, `backup ${file}`, 3, /GATEWAY_KV/);
  await assert.rejects(Deno.stat(file), Deno.errors.NotFound);
});
