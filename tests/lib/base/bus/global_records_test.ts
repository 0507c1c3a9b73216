import assert from "node:assert/strict";
import { Background } from "../../../../lib/base/background.ts";
import { Bus, RELAXED_POLL_MS } from "../../../../lib/base/bus/bus.ts";
import { GlobalRecords } from "../../../../lib/base/bus/global_records.ts";
import { SECOND } from "../../../../lib/base/clock.ts";
import { Log } from "../../../../lib/base/log.ts";
import { Store } from "../../../../lib/base/store/mod.ts";
import { StillClock } from "../../../support/clock.ts";
import { until } from "../../../support/mcp.ts";
import { openTestStore } from "../../../support/store.ts";

const SWITCH = { name: "switch", version: 1 };

/** Two instances on a database that may be billed. `watch` replaces the reader's `kv.watch`. */
async function openInstances(overrides = {}) {
  const test = await openTestStore(new StillClock());
  const { keys, clock } = test;
  const background = new Background(new Log(clock, () => {}));
  const bound = ["get", "list", "atomic", "watch"].map((
    name,
  ) => [name, test.kv[name].bind(test.kv)]);
  const [writer, reader] = [test.kv, { ...Object.fromEntries(bound), ...overrides }].map((kv) => {
    const store = new Store(kv, { keys, clock });
    const bus = new Bus(store, { clock, background, isBilled: true });
    const all = new GlobalRecords({ store, bus, clock, background });
    return { bus, all, record: all.open<string>(SWITCH) };
  });
  return {
    writer,
    reader,
    clock,
    async pass(seconds: number) {
      for (let second = 0; second < seconds; second++) {
        clock.advance(1000);
        await background.idle();
      }
    },
    async [Symbol.asyncDispose]() {
      reader.bus.close();
      await background.idle();
      test.kv.close();
    },
  };
}

Deno.test("a global record is current at once for its writer, and within 5 s for others", async () => {
  await using test = await openInstances();
  const { writer, reader } = test;
  const seen = [];
  reader.record.onChange((value) => seen.push(value));
  await reader.all.confirm();
  await writer.record.update(() => ({ value: "off" }));
  assert.equal(writer.record.value, "off");
  assert.equal(reader.all.confirm(), undefined);
  for (const _ of [1, 2]) {
    test.clock.advance(5000);
    await reader.all.confirm();
  }
  assert.deepEqual(seen, [undefined, "off"]);
});

Deno.test("an instance with only a stream hears of a change through kv.watch", async () => {
  await using test = await openInstances();
  test.reader.bus.listen("stream", () => {}, { urgent: false });
  await test.pass(60);
  await test.writer.record.update(() => ({ value: "off" }));
  // The watch fires in real time. The clock gains too little meanwhile for a poll to fall due.
  const end = test.clock.now() + 5 * SECOND;
  await until(() => {
    test.clock.advance(Math.min(5, end - test.clock.now()));
    return test.reader.record.value === "off";
  });
});

const WATCHES = {
  "is absent": undefined,
  "throws": () => assert.fail("not supported"),
  "fails later": () => new ReadableStream({ pull: (stream) => stream.error(new Error("lost")) }),
  "never fires": () => new ReadableStream(),
};
for (const [how, watch] of Object.entries(WATCHES)) {
  Deno.test(`an instance with only a stream hears of a change if kv.watch ${how}`, async () => {
    await using test = await openInstances({ watch });
    test.reader.bus.listen("stream", () => {}, { urgent: false });
    await test.pass(120);
    await test.writer.record.update(() => ({ value: "off" }));
    await test.pass(RELAXED_POLL_MS.most / SECOND);
    assert.equal(test.reader.record.value, "off");
  });
}
