import type { Attributes } from "@opentelemetry/api";
import type { AuditFacts } from "./event.ts";
import type { JsonObject } from "../base/json.ts";
import { type Env, variable } from "../base/config/mod.ts";
import { GATEWAY_INFO } from "../mcp/protocol.ts";

/** A request whose facts fill in as it proceeds. */
export interface ObservedRequest {
  readonly facts: Partial<AuditFacts>;
  /** Only a name from a catalog may be a label, or a client could invent any number of them. */
  readonly listedTool?: string;
}

/** Spans and metrics. Neither holds arguments, URIs or who called: those go in the audit log. */
export interface Telemetry {
  /** Runs `work` in a span, and measures it. `meta` may name a parent span. */
  trace<Result>(
    observed: ObservedRequest,
    meta: JsonObject,
    work: () => Promise<Result>,
  ): Promise<Result>;
  /** Counts a request that was refused before it was read. */
  count(facts: Partial<AuditFacts>): void;
  /** A request's headers, less the trace context if Deno's `fetch` will append its own. */
  withoutTracedHeaders(headers: Headers): Headers;
}

const OFF: Telemetry = {
  trace: (_observed, _meta, work) => work(),
  count: () => {},
  withoutTracedHeaders: (headers) => headers,
};

function attributesOf(
  { facts: { action, outcome, backend }, listedTool }: ObservedRequest,
): Attributes {
  const attributes = {
    "mcp.method.name": action,
    "gateway.outcome": outcome,
    "gateway.backend": backend,
    "gen_ai.tool.name": listedTool,
  };
  return Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined));
}

/** The same telemetry, whose measurements also go to `measure`. */
export function alsoMeasuring(
  telemetry: Telemetry,
  measure: (observed: ObservedRequest) => void,
): Telemetry {
  return {
    ...telemetry,
    trace: (observed, meta, work) =>
      telemetry.trace(observed, meta, work).finally(() => measure(observed)),
    count(facts): void {
      telemetry.count(facts);
      measure({ facts });
    },
  };
}

/** Feeds Deno's built-in exporter. Where that is off, the API is not even loaded. */
export async function openTelemetry(env: Env): Promise<Telemetry> {
  const isOn = ["OTEL_DENO", "DENO_DEPLOY"].some((name) =>
    /^(true|1)$/.test(variable(env, name) ?? "")
  );
  if (!isOn) return OFF;
  const { context, metrics, propagation, SpanStatusCode, trace } = await import(
    "@opentelemetry/api"
  );
  const tracer = trace.getTracer(GATEWAY_INFO.name, GATEWAY_INFO.version);
  const meter = metrics.getMeter(GATEWAY_INFO.name, GATEWAY_INFO.version);
  const requests = meter.createCounter("gateway.requests");
  const credits = meter.createCounter("gateway.credits");
  const duration = meter.createHistogram("gateway.request.duration", { unit: "ms" });

  function measure(observed: ObservedRequest): void {
    const { facts } = observed;
    const attributes = attributesOf(observed);
    requests.add(1, attributes);
    if (facts.credits) credits.add(facts.credits, attributes);
    if (facts.durationMs !== undefined) duration.record(facts.durationMs, attributes);
  }

  return {
    count: (facts) => measure({ facts }),
    withoutTracedHeaders(headers): Headers {
      if (!headers.has("traceparent")) return headers;
      const appended: Record<string, string> = {};
      propagation.inject(context.active(), appended);
      const rest = new Headers(headers);
      for (const name of Object.keys(appended)) rest.delete(name);
      return rest;
    },
    trace(observed, { traceparent }, work): ReturnType<typeof work> {
      const parent = typeof traceparent === "string"
        ? propagation.extract(context.active(), { traceparent })
        : context.active();
      return tracer.startActiveSpan(
        observed.facts.action ?? "",
        {},
        parent,
        (span) =>
          work().finally(() => {
            const { facts } = observed;
            span.setAttributes({ ...attributesOf(observed), "gateway.trace_id": facts.traceId });
            if (facts.outcome === "error") span.setStatus({ code: SpanStatusCode.ERROR });
            span.end();
            measure(observed);
          }),
      );
    },
  };
}
