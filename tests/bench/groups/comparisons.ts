// The gateway beside the other contenders: throughput, latency, paid calls and large results.
import { setTimeout as sleep } from "node:timers/promises";
import type { Bench } from "../bench.ts";
import { type Caller, connect, echoes, largeResults, type Workload } from "../calls.ts";
import { startGateway } from "../gateway.ts";
import { alternate } from "../load.ts";
import type { Contender } from "../options.ts";
import { ratios, type Target } from "../report.ts";
import { startWorkersProvider } from "../workers/provider.ts";

const LABELS = {
  backend: "backend alone",
  bare: "bare relay",
  sdk: "SDK relay",
  workers: "Workers provider",
  gateway: "gateway",
};
/** The gateway writes its last audit events after a round. The next contender must not pay. */
const SETTLE_MS = 300;

interface Comparison {
  readonly what: string;
  readonly tool: string;
  readonly connections: number;
  readonly figure: "perSecond" | "medianMs";
  /** The gateway's rivals, each with the target for their ratio, if there is one. */
  readonly against: Partial<Record<Contender, Target | undefined>>;
  readonly workload?: (caller: Caller, tool: string) => Workload;
}

async function start(
  bench: Bench,
  name: Contender,
  tool: string,
): Promise<{ port: number; token?: string }> {
  const { rig, backend } = bench;
  if (name === "backend") return backend;
  if (name === "workers") {
    bench.note("The Workers provider runs on miniflare, where its KV is simulated.");
    return startWorkersProvider(rig, backend.url);
  }
  if (name !== "gateway") return rig.serveScript(`${name}_relay`, { BACKEND: backend.url });
  const { port, tokens } = await startGateway(bench, { name: tool });
  return { port, token: tokens[0] };
}

async function compare(bench: Bench, comparison: Comparison): Promise<void> {
  const { what, tool, connections, figure, against } = comparison;
  const { workload: workloadOf = (caller, tool) => echoes([caller], [tool]) } = comparison;
  const { options, generator } = bench;
  const seconds = figure === "medianMs" ? options.seconds / 2 : options.seconds;
  const unit = figure === "medianMs" ? "ms" : "calls/s";
  const names = options.contenders.filter((name) => name === "gateway" || name in against);
  const servers = [];
  for (const name of names) servers.push({ ...await start(bench, name, tool), name });

  for (const era of options.eras) {
    const trials = [];
    for (const { name, port, token } of servers) {
      const isGateway = name === "gateway";
      const caller = await connect(port, era, token);
      const workload = workloadOf(caller, isGateway ? `${era}_${tool}` : tool);
      const run = async (connections: number, seconds: number) => {
        const round = await generator.run(workload, { connections, seconds });
        if (isGateway) await sleep(SETTLE_MS);
        return round[figure];
      };
      await run(Math.max(connections, 4), options.warmUp);
      trials.push(() => run(connections, seconds));
    }
    const results = await alternate(options.rounds, trials);
    const title = `${what}, ${era}`;
    names.forEach((name, index) => bench.record(`${title}: ${LABELS[name]}`, results[index], unit));
    const ours = results[names.indexOf("gateway")];
    for (const [index, name] of names.entries()) {
      if (!ours || !against[name]) continue;
      const measure = `${title}: gateway / ${LABELS[name]}`;
      bench.record(measure, ratios(ours, results[index]), "×", against[name]);
    }
  }
}

export function throughput(bench: Bench): Promise<void> {
  return compare(bench, {
    what: "Free call, 32 connections",
    tool: "echo",
    connections: 32,
    figure: "perSecond",
    against: {
      backend: undefined,
      bare: { atLeast: 0.6 },
      sdk: { atLeast: 2.5 },
      workers: { atLeast: 5 },
    },
  });
}

export function latency(bench: Bench): Promise<void> {
  return compare(bench, {
    what: "Free call, 1 connection",
    tool: "echo",
    connections: 1,
    figure: "medianMs",
    against: { backend: undefined, bare: { atMost: 2 }, sdk: undefined, workers: undefined },
  });
}

export function paid(bench: Bench): Promise<void> {
  return compare(bench, {
    what: "Paid mutating call, 32 connections",
    tool: "write",
    connections: 32,
    figure: "perSecond",
    against: { bare: { atLeast: 0.2 } },
  });
}

export async function large(bench: Bench): Promise<void> {
  for (const [tool, form] of Object.entries({ large: "JSON", streamed: "an event" })) {
    await compare(bench, {
      what: `4 MiB result as ${form}, 4 connections`,
      tool,
      connections: 4,
      figure: "perSecond",
      against: { bare: { atLeast: 0.5 } },
      workload: largeResults,
    });
  }
}
