import assert from "node:assert/strict";
import { Background } from "../../../../lib/base/background.ts";
import { Log } from "../../../../lib/base/log.ts";
import { Bus } from "../../../../lib/base/bus/bus.ts";
import { KeyRing } from "../../../../lib/base/crypto/key_ring.ts";
import { Store } from "../../../../lib/base/store/mod.ts";
import { TestClock } from "../../../support/clock.ts";
import { until } from "../../../support/mcp.ts";
import { openWatchedKv } from "../../../support/relay.ts";

/** The buses of three instances on one database. */
async function openBuses() {
  const database = await openWatchedKv();
  const clock = new TestClock();
  const background = new Background(new Log(clock, () => {}));
  const keys = new KeyRing(["11".repeat(32)]);
  const open = () => new Bus(new Store(database.kv, { keys, clock }), { clock, background });
  const buses = [open(), open(), open()];
  return {
    database,
    clock,
    buses,
    listen(bus, topic, urgent = true) {
      const heard = [];
      bus.listen(topic, (payload) => heard.push(payload), { urgent });
      return heard;
    },
    async poll() {
      clock.advance(1000);
      await background.idle();
    },
    async [Symbol.asyncDispose]() {
      for (const bus of buses) bus.close();
      await background.idle();
      database[Symbol.dispose]();
    },
  };
}

Deno.test("a message within an instance, and a short wait, cost no database operation", async () => {
  await using all = await openBuses();
  const [bus] = all.buses;
  const heard = [];
  const stop = bus.listen("topic", (payload) => heard.push(payload), { urgent: true });
  await bus.send("topic", 1);
  stop();
  await all.poll();
  assert.deepEqual([heard, all.database.operations, all.clock.pendingTimers], [[1], 0, 0]);
});

Deno.test("racing senders' messages arrive once each, and each sender's in order", async () => {
  await using all = await openBuses();
  const [receiver, ...senders] = all.buses;
  const heard = all.listen(receiver, "topic");
  const numbers = [...Array(100).keys()];
  await Promise.all([
    all.poll(),
    ...senders.flatMap((bus, from) => numbers.map((n) => bus.send("topic", { from, n }))),
  ]);
  await until(async () => (await all.poll(), heard.length >= 200));
  await all.poll();
  for (const sender of senders.keys()) {
    assert.deepEqual(heard.filter(({ from }) => from === sender).map(({ n }) => n), numbers);
  }
});

Deno.test("a broadcast reaches every instance once, unchanged at any size", async () => {
  await using all = await openBuses();
  const heard = all.buses.map((bus) => all.listen(bus, "topic", false));
  const payload = { number: JSON.rawJSON("9007199254740993"), text: '🙂"\u0000'.repeat(50_000) };
  await all.buses[0].broadcast("topic", payload);
  await all.poll();
  for (const payloads of heard) assert.ok(JSON.stringify(payloads) === JSON.stringify([payload]));
});

Deno.test("a listener hears nothing old, and goes on after an outage", async () => {
  await using all = await openBuses();
  const [receiver, sender] = all.buses;
  await sender.send("topic", "old");
  all.clock.advance(3000);
  const heard = all.listen(receiver, "topic");
  await sender.send("topic", "new");
  all.database.isDown = true;
  await assert.rejects(sender.send("topic", "lost"), { name: "UnavailableError" });
  await all.poll();
  all.database.isDown = false;
  await all.poll();
  assert.deepEqual(heard, ["new"]);
});
