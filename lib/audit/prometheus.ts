import { SECOND } from "../base/clock.ts";
import type { ObservedRequest } from "./telemetry.ts";

/** Past this many sets of labels, new ones lose their `tool`. The configuration bounds the rest. */
export const MAX_SERIES = 1000;
const MAX_LABEL_LENGTH = 128;
const BUCKET_SECONDS = [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, Infinity];

interface Series {
  requests: number;
  credits: number;
  totalMs: number;
  /** Cumulative, as Prometheus has them. */
  readonly buckets: number[];
}

function label(name: string, value = ""): string {
  const text = value.slice(0, MAX_LABEL_LENGTH).toWellFormed();
  return `${name}="${text.replace(/[\\"]/g, "\\$&").replace(/\p{Cc}/gu, " ")}"`;
}

function family(name: string, type: string, help: string, samples: string[]): string[] {
  return [`# HELP ${name} ${help}`, `# TYPE ${name} ${type}`, ...samples.map((one) => name + one)];
}

function histogramSamples([labels, { buckets, totalMs }]: [string, Series]): string[] {
  const count = buckets.at(-1);
  if (count === 0) return [];
  return [
    ...BUCKET_SECONDS.map((bound, at) =>
      `_bucket{${labels},le="${bound === Infinity ? "+Inf" : bound}"} ${buckets[at]}`
    ),
    `_sum{${labels}} ${totalMs / SECOND}`,
    `_count{${labels}} ${count}`,
  ];
}

/** This instance's totals of the instruments in `telemetry.ts`, in Prometheus's text format. */
export class PrometheusMetrics {
  /** By their labels, as they are written. */
  readonly #series = new Map<string, Series>();

  add(observed: ObservedRequest): void {
    const { credits = 0, durationMs } = observed.facts;
    const series = this.#seriesOf(observed);
    series.requests++;
    series.credits += credits;
    if (durationMs === undefined) return;
    series.totalMs += Math.max(0, durationMs);
    for (const [at, bound] of BUCKET_SECONDS.entries()) {
      if (durationMs <= bound * SECOND) series.buckets[at]++;
    }
  }

  text(): string {
    const all = [...this.#series];
    return [
      ...family(
        "gateway_requests_total",
        "counter",
        "Calls, prompts, reads and refused requests.",
        all.map(([labels, { requests }]) => `{${labels}} ${requests}`),
      ),
      ...family(
        "gateway_credits_total",
        "counter",
        "Credits charged.",
        all.flatMap(([labels, { credits }]) => credits > 0 ? `{${labels}} ${credits}` : []),
      ),
      ...family(
        "gateway_request_duration_seconds",
        "histogram",
        "How long calls took, with the backend's time.",
        all.flatMap(histogramSamples),
      ),
      "",
    ].join("\n");
  }

  #seriesOf({ facts: { action, outcome, backend }, listedTool }: ObservedRequest): Series {
    const common = [label("method", action), label("outcome", outcome), label("backend", backend)];
    let labels = `${common},${label("tool", listedTool)}`;
    if (this.#series.size >= MAX_SERIES && !this.#series.has(labels)) {
      labels = `${common},${label("tool")}`;
    }
    let series = this.#series.get(labels);
    if (series === undefined) {
      series = { requests: 0, credits: 0, totalMs: 0, buckets: BUCKET_SECONDS.map(() => 0) };
      this.#series.set(labels, series);
    }
    return series;
  }
}
