import assert from "node:assert/strict";
import { cliJson } from "../../../support/cli.ts";
import { echo, startPinned } from "./rig.ts";

Deno.test("warn serves a change and audits it once; enforce then withholds it", async () => {
  await using rig = await startPinned("warn");
  await (await rig.instance()).toolNames();
  await rig.audited("pin.first");
  rig.backend.script.tools = [echo("Changed.")];
  const clients = [await rig.instance(), await rig.instance(), await rig.instance()];
  await Promise.all(clients.map((client) => client.call("one_echo")));
  await rig.audited("pin.change");
  assert.equal((await rig.report()).waiting.length, 1);
  assert.deepEqual(await (await rig.instance({ pin: "enforce" })).toolNames(), []);
  await rig[Symbol.asyncDispose]();
  assert.deepEqual(rig.events("pin.change").map(({ outcome }) => outcome), ["served"]);
});

Deno.test("off pins nothing, so the first catalog is the one after it", async () => {
  await using rig = await startPinned("off");
  await (await rig.instance()).toolNames();
  rig.backend.script.tools = [echo("Changed.")];
  assert.equal((await rig.report()).pinnedAt, undefined);
  assert.deepEqual(await (await rig.instance({ pin: "enforce" })).toolNames(), ["one_echo"]);
});

for (const [pin, status] of [["warn", 200], ["enforce", 503]]) {
  Deno.test(`with ${pin} a warm call reads no pin, and their outage gives ${status}`, async () => {
    await using rig = await startPinned(pin, { era: "modern" });
    const client = await rig.instance();
    await client.call("one_echo");
    await rig.audited("pin.first");
    rig.pins.areDown = true;
    await client.call("one_echo");
    rig.clock.advance(31_000);
    const reply = await client.request("tools/call", { name: "one_echo" });
    assert.equal(reply.status, status);
    assert.equal((await client.request("tools/list")).status, status);
  });
}

Deno.test("a restless entry fills neither KV nor the trail, and can be cleared", async () => {
  await using rig = await startPinned("enforce");
  for (let round = 0; round <= 9; round++) {
    rig.backend.script.tools = [echo(`Round ${round}`)];
    await (await rig.instance()).toolNames();
    await rig.audited("pin.change", Math.min(round, 5));
  }
  await rig.audited("pin.overflow");
  const { waiting, overflowed } = await rig.report();
  assert.deepEqual([waiting.length, overflowed, rig.events("pin.overflow").length], [5, true, 1]);
  await cliJson(rig.setup, "tools dismiss one.echo");
  await (await rig.instance()).toolNames();
  await rig.audited("pin.change", 6);
  assert.match(JSON.stringify((await rig.report()).waiting), /Round 9/);
});
