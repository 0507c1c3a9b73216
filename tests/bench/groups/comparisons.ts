// The gateway beside the other contenders: throughput, latency, paid calls and large results.
import { setTimeout as sleep } from "node:timers/promises";
import type { Bench } from "../bench.ts";
import { type Caller, connect, echoes, largeResults, type Workload } from "../calls.ts";
import { cpuMsOf } from "../cpu_time.ts";
import { startGateway } from "../gateway.ts";
import { alternate } from "../load.ts";
import type { Contender } from "../options.ts";
import { ratios, type Target } from "../report.ts";
import type { LargeResult } from "../servers/payload.ts";
import { startWorkersProvider } from "../workers/provider.ts";

const LABELS = {
  backend: "backend alone",
  bare: "bare relay",
  sdk: "SDK relay",
  workers: "Workers provider",
  fetch: "gateway on fetch",
  pool: "gateway self-hosted",
};
const GATEWAYS = ["fetch", "pool"] as const;
type GatewayName = typeof GATEWAYS[number];
/** The gateway writes its last audit events after a round. The next contender must not pay. */
const SETTLE_MS = 300;

interface Comparison {
  readonly what: string;
  readonly tool: string;
  readonly connections: number;
  readonly figure: "perSecond" | "medianMs";
  /** The gateway's rivals, each with the targets for the gateway's ratio to it. */
  readonly against: Partial<Record<Contender, Partial<Record<GatewayName, Target>>>>;
  readonly workload?: (caller: Caller, tool: string) => Workload;
}

function isGateway(name: Contender): name is GatewayName {
  return GATEWAYS.some((gateway) => gateway === name);
}

async function start(
  bench: Bench,
  name: Contender,
  tool: string,
): Promise<{ port: number; pid?: number; token?: string }> {
  const { rig, backend } = bench;
  if (name === "backend") return backend;
  if (name === "workers") {
    bench.note("The Workers provider runs on miniflare, where its KV is simulated.");
    const { port, token } = await startWorkersProvider(rig, backend.url);
    return { port, token };
  }
  if (!isGateway(name)) return rig.serveScript(`${name}_relay`, { BACKEND: backend.url });
  const setup = { name: `${tool}-${name}`, onFetch: name === "fetch" };
  const { port, pid, tokens } = await startGateway(bench, setup);
  return { port, pid, token: tokens[0] };
}

async function compare(bench: Bench, comparison: Comparison): Promise<void> {
  const { what, tool, connections, figure, against } = comparison;
  const { workload: workloadOf = (caller, tool) => echoes([caller], [tool]) } = comparison;
  const { options, generator } = bench;
  const seconds = figure === "medianMs" ? options.seconds / 2 : options.seconds;
  const unit = figure === "medianMs" ? "ms" : "calls/s";
  const names = options.contenders.filter((name) => isGateway(name) || name in against);
  const servers = [];
  for (const name of names) servers.push({ ...await start(bench, name, tool), name });

  for (const era of options.eras) {
    const trials = [];
    for (const { name, port, pid, token } of servers) {
      const caller = await connect(port, era, token);
      const workload = workloadOf(caller, isGateway(name) ? `${era}_${tool}` : tool);
      const cpuMs = () => pid ? cpuMsOf(pid) : NaN;
      const run = async (connections: number, seconds: number) => {
        const before = cpuMs();
        const round = await generator.run(workload, { connections, seconds });
        if (isGateway(name)) await sleep(SETTLE_MS);
        return { figure: round[figure], cpu: 1000 * (cpuMs() - before) / round.correct };
      };
      await run(Math.max(connections, 4), options.warmUp);
      trials.push(() => run(connections, seconds));
    }
    const rounds = await alternate(options.rounds, trials);
    const samples = (name: Contender, of: "figure" | "cpu" = "figure") =>
      rounds[names.indexOf(name)].map((round) => round[of]);
    const title = `${what}, ${era}`;
    for (const name of names) {
      bench.record(`${title}: ${LABELS[name]}`, samples(name), unit);
      const cpu = samples(name, "cpu");
      if (figure === "medianMs" || cpu.some(Number.isNaN)) continue;
      bench.record(`${title}: ${LABELS[name]}, CPU a call`, cpu, "µs");
    }
    for (const gateway of names.filter(isGateway)) {
      for (const rival of names.filter((name) => name !== "backend" && name in against)) {
        const measure = `${title}: ${LABELS[gateway]} / ${LABELS[rival]}`;
        const target = against[rival]?.[gateway];
        bench.record(measure, ratios(samples(gateway), samples(rival)), "×", target);
      }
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
      backend: {},
      bare: { fetch: { atLeast: 0.45 }, pool: { atLeast: 0.6 } },
      sdk: { pool: { atLeast: 2.5 } },
      workers: { pool: { atLeast: 5 } },
    },
  });
}

export function latency(bench: Bench): Promise<void> {
  return compare(bench, {
    what: "Free call, 1 connection",
    tool: "echo",
    connections: 1,
    figure: "medianMs",
    against: {
      backend: {},
      bare: { fetch: { atMost: 2 }, pool: { atMost: 2 } },
      sdk: {},
      workers: {},
    },
  });
}

export function paid(bench: Bench): Promise<void> {
  return compare(bench, {
    what: "Paid mutating call, 32 connections",
    tool: "write",
    connections: 32,
    figure: "perSecond",
    against: { bare: { fetch: { atLeast: 0.2 }, pool: { atLeast: 0.2 } } },
  });
}

const LARGE: [what: string, kind: LargeResult, tool: string, atLeast: number][] = [
  ["one string", "text", "text", 0.5],
  ["one string in an event", "text", "text_event", 0.5],
  ["small values", "rows", "rows", 0.4],
  ["small content blocks", "blocks", "blocks", 0.4],
];

export async function large(bench: Bench): Promise<void> {
  for (const [what, kind, tool, atLeast] of LARGE) {
    if (!what.includes(bench.options.match)) continue;
    await compare(bench, {
      what: `4 MiB of ${what}, 4 connections`,
      tool,
      connections: 4,
      figure: "perSecond",
      against: { bare: { fetch: { atLeast }, pool: { atLeast } } },
      workload: (caller, tool) => largeResults(caller, tool, kind),
    });
  }
}
