// What calls ask of KV, and what they suffer when it is far away.
import { setTimeout as sleep } from "node:timers/promises";
import type { Bench } from "../bench.ts";
import { connect, echoes } from "../calls.ts";
import { startGateway } from "../gateway.ts";
import { alternate } from "../load.ts";
import { differences } from "../report.ts";
import type { Counts } from "../servers/metered_kv.ts";

const entry = ["tests/bench/servers/metered_gateway.ts"];
const KINDS = { echo: "free", write: "paid" };
const DELAY_MS = 50;
/** Long enough for the audit trail and the ledger to write what they have put off. */
const SETTLE_MS = 400;
const LIGHT = { gapMs: 5000, calls: 60 };

export async function slowKv(bench: Bench): Promise<void> {
  const { options, generator } = bench;
  const { port, tokens, control } = await startGateway(bench, { entry });
  for (const era of options.eras) {
    const caller = await connect(port, era, tokens[0]);
    for (const [tool, kind] of Object.entries(KINDS)) {
      const workload = echoes([caller], [`${era}_${tool}`]);
      await control("/?delay=0");
      await generator.run(workload, { connections: 4, seconds: options.warmUp / 2 });
      const trials = [0, DELAY_MS].map((delay) => async () => {
        await control(`/?delay=${delay}`);
        return generator.run(workload, { connections: 1, seconds: options.seconds / 2 });
      });
      const [near, far] = await alternate(options.rounds, trials);
      const rise = (figure: "medianMs" | "meanMs") =>
        differences(far.map((round) => round[figure]), near.map((round) => round[figure]));
      const title = `KV + ${DELAY_MS} ms, ${kind} call, ${era}`;
      if (kind === "free") {
        bench.record(`${title}: rise of the median`, rise("medianMs"), "ms", { below: 1 });
      } else {
        const { delays, delayedMs } = await control<Counts>("/");
        const trips = rise("medianMs").map((ms) => Math.round(10 * ms / (delayedMs / delays)) / 10);
        bench.record(`${title}: waits for`, trips, "round trips", { atMost: 2 });
      }
      bench.record(`${title}: rise of the mean`, rise("meanMs"), "ms");
    }
  }
  bench.note("Round trips are the rise of the median over the measured delay, to one decimal.");
}

function recordCost(bench: Bench, title: string, [before, after]: Counts[], calls: number): void {
  const names = {
    reads: "reads",
    readBytes: "bytes read",
    readUnits: "read units",
    writes: "commits",
    mutations: "keys written",
    writeBytes: "bytes written",
    writeUnits: "write units",
  };
  for (const [key, name] of Object.entries(names)) {
    const count = after[key as keyof Counts] - before[key as keyof Counts];
    bench.record(`${title}: ${name}`, [count / calls], "a call");
  }
}

function operations(before: Counts, after: Counts): number {
  return after.reads + after.writes - before.reads - before.writes;
}

async function heavyTraffic(bench: Bench): Promise<void> {
  const { options, generator } = bench;
  const { port, tokens, control, stop } = await startGateway(bench, { name: "heavy", entry });
  const settled = () => sleep(SETTLE_MS).then(() => control<Counts>("/"));
  for (const era of options.eras) {
    const caller = await connect(port, era, tokens[0]);
    const workload = echoes([caller], [`${era}_echo`]);
    await generator.run(workload, { connections: 32, seconds: options.warmUp });
    const samples = [];
    for (let before = await settled(); samples.length < options.rounds;) {
      const { correct } = await generator.run(workload, {
        connections: 32,
        seconds: 30,
        calls: 1000,
      });
      const after = await settled();
      samples.push(operations(before, after) * 1000 / correct);
      before = after;
    }
    const measure = `1,000 warm free calls, 32 connections, ${era}`;
    bench.record(measure, samples, "operations", { atMost: 50 });
  }
  const [era] = options.eras;
  const caller = await connect(port, era, tokens[0]);
  for (const [tool, kind] of Object.entries(KINDS)) {
    const before = await settled();
    const load = { connections: 32, seconds: options.seconds * options.rounds };
    const { correct } = await generator.run(echoes([caller], [`${era}_${tool}`]), load);
    recordCost(bench, `Heavy traffic, ${kind}, ${era}`, [before, await settled()], correct);
  }
  await stop();
}

async function lightTraffic(bench: Bench): Promise<void> {
  const setup = { name: "light", entry, env: { MOVABLE_CLOCK: "1" } };
  const { port, tokens, control } = await startGateway(bench, setup);
  const pause = () => control<Counts>(`/?advance=${LIGHT.gapMs}`);
  for (const era of bench.options.eras) {
    const caller = await connect(port, era, tokens[0]);
    for (const [tool, kind] of Object.entries(KINDS)) {
      const workload = echoes([caller], [`${era}_${tool}`]);
      const counts: Counts[] = [];
      while (counts.length <= LIGHT.calls) {
        await bench.generator.run(workload, { connections: 1, seconds: 10, calls: 1 });
        counts.push(await pause());
      }
      recordCost(bench, `Light traffic, ${kind}, ${era}`, [counts[0], counts.at(-1)!], LIGHT.calls);
    }
  }
}

export async function kvOps(bench: Bench): Promise<void> {
  await heavyTraffic(bench);
  await lightTraffic(bench);
  bench.note(
    `Heavy traffic is one person on 32 connections; light is one call every ${LIGHT.gapMs} ms of ` +
      "a controlled clock. Background work is counted. An operation is a get, a page or a commit; " +
      "a read unit is 4 KiB of a read and a write unit 1 KiB of a key and its value, rounded up.",
  );
}
