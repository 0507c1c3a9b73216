import assert from "node:assert/strict";
import { join } from "node:path";
import { MINUTE } from "../../../../lib/base/clock.ts";
import { connectModernClient } from "../../../support/era_clients.ts";
import { until } from "../../../support/mcp.ts";
import { isRunning, startStdio } from "./rig.ts";

Deno.test("one process lists for everybody, a call gets each their own, and idle ones stop", async () => {
  await using rig = await startStdio();
  assert.deepEqual(rig.starts(), []);
  const [ann, bob, cat] = [
    await rig.person("ann"),
    await rig.person("bob"),
    await rig.person("cat"),
  ];
  for (const one of [ann, bob, cat]) assert.ok((await one.tools()).includes("p_pid"));
  assert.equal(rig.starts().length, 1);

  const pids = [await ann.run("pid"), await bob.run("pid")];
  assert.notEqual(pids[0], pids[1]);
  assert.equal(await (await rig.person("ann", connectModernClient)).run("pid"), pids[0]);
  await (await rig.person("dan")).tools();
  assert.deepEqual(rig.starts(), pids);

  rig.gateway.clock.advance(20 * MINUTE);
  await bob.run("pid");
  rig.gateway.clock.advance(11 * MINUTE);
  await until(() => !isRunning(pids[0]));
  assert.equal(await bob.run("pid"), pids[1]);
  assert.notEqual(await ann.run("pid"), pids[0]);
});

Deno.test("at limits.processes an idle process makes room, and a busy one does not", async () => {
  await using rig = await startStdio({ config: { limits: { processes: 1 } } });
  const [ann, bob] = [await rig.person("ann"), await rig.person("bob")];
  const first = await ann.run("pid");
  const begun = Promise.withResolvers();
  const waiting = bob.run("wait", {}, { onprogress: begun.resolve });
  await begun.promise;
  await until(() => !isRunning(first));
  await assert.rejects(ann.run("pid"), /1 busy processes \(limits\.processes\)/);
  await bob.run("release");
  assert.equal(await waiting, "released");
});

Deno.test("a crash fails its call, and restarts are spaced ever wider for that person alone", async () => {
  await using rig = await startStdio();
  const [ann, bob] = [await rig.person("ann"), await rig.person("bob")];
  for (let crashes = 0; crashes < 5; crashes++) {
    rig.gateway.clock.advance(2000);
    await assert.rejects(ann.run("crash"), /Backend "p" stopped unexpectedly/);
  }
  await assert.rejects(ann.run("pid"), /keeps failing/);
  assert.equal(rig.starts().length, 5);
  assert.ok(await bob.run("pid"));
  rig.gateway.clock.advance(4000);
  assert.ok(await ann.run("pid"));
  assert.match(rig.gateway.stderr.join("\n"), /Exit code 3/);
});

for (const PROBE of ["exit", "ignore"]) {
  Deno.test(`a legacy server works if its way with an unknown request is to ${PROBE}`, async () => {
    await using rig = await startStdio({
      env: { PROBE },
      config: { limits: { listSeconds: 0.4 } },
    });
    const ann = await rig.person();
    await until(async () => (await ann.tools().catch(() => [])).includes("p_pid"));
    assert.equal(await ann.run("pid"), rig.starts().at(-1));
  });
}

Deno.test("a first list waits beyond limits.listSeconds for a process that is starting", async () => {
  await using rig = await startStdio({ env: { GATE: "downloaded" } });
  const connecting = rig.person().then((ann) => ann.tools());
  await until(() => rig.starts().length > 0);
  for (let waits = 0; waits < 3; waits++) {
    rig.gateway.clock.advance(6000);
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  await Deno.writeTextFile(join(rig.folder, "downloaded"), "");
  assert.ok((await connecting).includes("p_pid"));
});

Deno.test("a start that outlasts a client's handshake is still in its first list", async () => {
  await using rig = await startStdio({ env: { GATE: "downloaded" } });
  let ann;
  rig.person().then((connected) => ann = connected);
  await until(() => rig.starts().length > 0);
  // Past the handshake's wait, but never as far as limits.processStartSeconds.
  let seconds = 0;
  await until(() => ann ?? void (seconds++ < 30 && rig.gateway.clock.advance(1000)));
  const listing = ann.tools();
  // Long enough for a list that does not wait to have failed.
  await Promise.race([listing, new Promise((resolve) => setTimeout(resolve, 400))]);
  await Deno.writeTextFile(join(rig.folder, "downloaded"), "");
  assert.ok((await listing).includes("p_pid"));
});

Deno.test("the tools of a very slow start arrive late, and connected clients are told", async () => {
  const config = { limits: { listSeconds: 0.1 } };
  await using rig = await startStdio({ env: { GATE: "downloaded" }, config });
  const ann = await rig.person();
  await assert.rejects(ann.tools(), /Backend "p"/);
  await assert.rejects(ann.tools(), /Backend "p" is still starting/);
  rig.gateway.clock.advance(90_000);
  await Deno.writeTextFile(join(rig.folder, "downloaded"), "");
  await until(() => ann.heard.some(({ method }) => method.endsWith("tools/list_changed")));
  await until(async () => (await ann.tools().catch(() => [])).includes("p_pid"));
  assert.deepEqual([await ann.run("pid")], rig.starts());
});

Deno.test("a secret that is only a part of a variable is redacted by itself", async () => {
  await using rig = await startStdio({
    env: { HEADERS: '{"Authorization":"Bearer ${env:P_VALUE}"}' },
    gatewayEnv: { P_VALUE: "open-sesame" },
  });
  await (await rig.person()).run("print", { stderr: "open-sesame was refused\n" });
  await until(() => rig.gateway.stderr.some((line) => line.includes("was refused")));
  assert.doesNotMatch(rig.gateway.stderr.join(), /open-sesame/);
});

Deno.test("a process gets its env and not the gateway's, and its output is logged redacted", async () => {
  Deno.env.set("STDIO_TEST_LEAK", "leaked");
  await using rig = await startStdio({
    env: { MINE: "${env:P_VALUE}" },
    gatewayEnv: { P_VALUE: "plain words" },
  });
  const ann = await rig.person();
  const env = await ann.run("env").finally(() => Deno.env.delete("STDIO_TEST_LEAK"));
  assert.deepEqual([env.MINE, env.PATH], ["plain words", Deno.env.get("PATH")]);
  assert.doesNotMatch(Object.keys(env).join(), /GATEWAY_|P_VALUE|STDIO_TEST_LEAK/);

  const stdout = 'text\n{"a":1}\n[1]\r\n\nno newline: ';
  const stderr = `got plain words, token=abc123\n${"y".repeat(100_000)}\n${"more\n".repeat(500)}`;
  assert.equal(await ann.run("print", { stdout, stderr }), "printed");
  const lines = rig.gateway.stderr;
  await until(() => lines.some((line) => line.includes("The rest are not logged")));
  assert.ok(lines.some((line) => line.includes("got [redacted], token=[redacted]")));
  assert.ok(lines.length < 110 && lines.every(({ length }) => length < 500));
});

Deno.test("a result that is too large fails its call alone", async () => {
  await using rig = await startStdio({ config: { limits: { backendMessageBytes: 400_000 } } });
  const ann = await rig.person();
  await assert.rejects(ann.run("large", { size: 900_000 }), /limits\.backendMessageBytes/);
  assert.equal((await ann.run("large", { size: 300_000 })).length, 300_000);
  assert.equal(rig.starts().length, 1);
});

Deno.test("closing ends a process that ignores its input's end and SIGTERM, and its child", async () => {
  const rig = await startStdio({ env: { STUBBORN: "1" } });
  const ann = await rig.person();
  const pids = [await ann.run("pid"), await ann.run("grandchild")];
  assert.deepEqual(pids.map(isRunning), [true, true]);
  await rig[Symbol.asyncDispose]();
  assert.deepEqual(pids.map(isRunning), [false, false]);
});
