// A small and a large gateway side by side, which differ tenfold in one thing.
import type { Bench } from "../bench.ts";
import { connect, echoes, lists, type Workload } from "../calls.ts";
import { startGateway } from "../gateway.ts";
import { alternate, type Round } from "../load.ts";
import { ratios } from "../report.ts";

interface Size {
  readonly backends: number;
  readonly toolsEach: number;
  readonly people: number;
}

const BASE: Size = { backends: 10, toolsEach: 5, people: 1 };
const DIMENSIONS: Record<string, Record<number, Size>> = {
  backends: { 10: BASE, 100: { ...BASE, backends: 100 } },
  tools: { 500: { ...BASE, toolsEach: 50 }, 5000: { ...BASE, toolsEach: 500 } },
  tokens: { 1000: { ...BASE, people: 1000 }, 10_000: { ...BASE, people: 10_000 } },
};

async function startSized(bench: Bench, name: string, size: Size) {
  const { generator, options } = bench;
  const names = Array.from({ length: size.backends }, (_, index) => `b${index}`);
  const backends = Object.fromEntries(names.map((b) => [b, `${b}&tools=${size.toolsEach}`]));
  const { port, tokens, stop } = await startGateway(bench, { name, backends, people: size.people });
  const tools = Array.from({ length: size.toolsEach }, (_, n) => names.map((b) => `${b}_echo${n}`))
    .flat();
  const callers = await Promise.all(tokens.map((token) => connect(port, "modern", token)));
  const call = echoes(callers, tools);
  const list = lists(callers, tools);
  // The first list downloads and pins every catalog.
  await generator.run(list, { connections: 1, seconds: 30, calls: 1 });
  const first = await generator.run(call, { connections: 32, seconds: 30, calls: size.people });
  if (size.people > 1) {
    const title = `Before the rounds, ${size.people.toLocaleString("en")} tokens`;
    bench.record(`${title}: used`, [first.correct], "tokens", { atLeast: size.people });
    bench.record(`${title}: first calls`, [first.perSecond], "calls/s");
  }
  await generator.run(call, { connections: 32, seconds: 5, calls: 2 * size.backends });
  await generator.run(call, { connections: 32, seconds: options.warmUp });
  return { call, list, stop };
}

export async function scale(bench: Bench): Promise<void> {
  const { generator, options } = bench;
  for (const [dimension, sizes] of Object.entries(DIMENSIONS)) {
    const counts = Object.keys(sizes).map((count) => Number(count).toLocaleString("en"));
    const gateways: Awaited<ReturnType<typeof startSized>>[] = [];
    for (const [count, size] of Object.entries(sizes)) {
      gateways.push(await startSized(bench, `${count}-${dimension}`, size));
    }

    const compare = async (what: "call" | "list", atMost: number) => {
      // One connection could not keep so many tokens active, and the mean shows what a median hides.
      const isCrowd = dimension === "tokens" && what === "call";
      const load = isCrowd
        ? { connections: 32, seconds: options.seconds * 1.5 }
        : { connections: 1, seconds: options.seconds / (what === "call" ? 2 : 4) };
      const timeOf = (round: Round) => isCrowd ? 1000 / round.perSecond : round.medianMs;
      const trialOf = (workload: Workload) => () => generator.run(workload, load).then(timeOf);
      const trials = gateways.map((gateway) => trialOf(gateway[what]));
      if (what === "list") await alternate(1, trials);
      const times = await alternate(options.rounds, trials);
      const title = `Time of a ${what}`;
      counts.forEach((count, at) =>
        bench.record(`${title}, ${count} ${dimension}`, times[at], "ms")
      );
      const measure = `${title}, ${counts.join(" → ")} ${dimension}`;
      bench.record(measure, ratios(times[1], times[0]), "×", { atMost });
    };
    await compare("call", 1.2);
    await compare("list", 10);
    await Promise.all(gateways.map(({ stop }) => stop()));
  }
  bench.note(
    "Scale: modern calls go round all tools and tokens. The base is 10 backends of 5 tools. Each " +
      "token is another person's (1,000 → 10,000 people); there, a call's time is the inverse of " +
      "the throughput at 32 connections, and elsewhere the median at one.",
  );
}
