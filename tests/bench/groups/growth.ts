import { cpuUsage } from "node:process";
import type { Bench } from "../bench.ts";
import { GROWING_INPUTS } from "../growing_inputs.ts";

const DOUBLINGS = 3;
/** Linear work doubles, and quadratic work takes four times as long. */
const TARGET = { below: 3 };
const MIN_MICROSECONDS = 30_000;

/** Processor time for one run, which other processes do not lengthen. Quick work is repeated. */
async function costOf(work: () => unknown): Promise<{ time: number; length?: number }> {
  const before = cpuUsage();
  for (let runs = 1;; runs++) {
    const output = await work();
    const { user, system } = cpuUsage(before);
    if (user + system < MIN_MICROSECONDS) continue;
    const length = typeof output === "string" ? output.length : undefined;
    return { time: (user + system) / runs, length };
  }
}

/** Doubles each input up to its limit, and gives the factor by which a doubling raises the cost. */
export async function growth({ options, record, note }: Bench): Promise<void> {
  const perDoubling = (first: number, last: number): number => (last / first) ** (1 / DOUBLINGS);
  for (const { name, limit, prepare } of GROWING_INPUTS) {
    const sizes = Array.from({ length: DOUBLINGS + 1 }, (_, at) => limit / 2 ** (DOUBLINGS - at));
    const works = sizes.map(prepare);
    await costOf(works[0]);
    const rounds = [];
    for (let round = 0; round < options.rounds; round++) {
      const costs = [];
      for (const work of works) costs.push(await costOf(work));
      rounds.push({ first: costs[0], last: costs[DOUBLINGS], costs });
    }
    const times = rounds.map(({ costs }) => 2 ** slopeOf(costs.map(({ time }) => Math.log2(time))));
    record(`${name}: time for each doubling`, times, "×", TARGET);
    record(`${name}: time at the limit`, rounds.map(({ last }) => last.time / 1000), "ms");
    const [{ first, last }] = rounds;
    if (first.length && last.length) {
      record(
        `${name}: output for each doubling`,
        [perDoubling(first.length, last.length)],
        "×",
        TARGET,
      );
    }
  }
  note("The growth group calls the gateway's functions directly, and counts processor time.");
}

/** Of the straight line that fits evenly spaced values best. */
function slopeOf(values: number[]): number {
  const offsets = values.map((_, at) => at - (values.length - 1) / 2);
  const sum = (terms: number[]): number => terms.reduce((a, b) => a + b);
  return sum(values.map((value, at) => value * offsets[at])) / sum(offsets.map((one) => one ** 2));
}
