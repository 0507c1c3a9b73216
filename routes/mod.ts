import { Hono } from "hono";
import type { Clock } from "../lib/base/clock.ts";
import { describeError, LimitError, stackFrames, UnavailableError } from "../lib/base/errors.ts";
import { lazy } from "../lib/base/lazy.ts";
import type { Log } from "../lib/base/log.ts";
import { newTraceId } from "../lib/base/trace_id.ts";
import { RETRY_AFTER_SECONDS } from "../lib/pipeline/failures.ts";
import type { ConnectionInfo } from "./client_ip.ts";
import { commonHeaders } from "./common_headers.ts";
import { preflight } from "./cors.ts";
import { oauthErrorResponse } from "./oauth/errors.ts";
import type { LazyRoutes, Route, RouteContext, RouteEnv } from "./route.ts";

export type FetchHandler = (
  request: Request,
  info?: ConnectionInfo,
) => Response | Promise<Response>;

function jsonError(
  status: number,
  body: { error: string; error_description: string },
  headers?: HeadersInit,
): Response {
  return Response.json(body, { status, headers });
}

function isFromBrowser({ method, headers }: Request): boolean {
  return (method === "GET" || method === "HEAD") && !!headers.get("accept")?.includes("text/html");
}

async function noPageHere(status: 404 | 405): Promise<Response> {
  return await (await import("./pages/error.ts")).noPageHere(status);
}

function noSuchPath({ req }: RouteContext): Response | Promise<Response> {
  if (isFromBrowser(req.raw)) return noPageHere(404);
  return jsonError(404, { error: "not_found", error_description: "No such path" });
}

function apiError(error: unknown, traceId: string): Response {
  if (error instanceof LimitError) {
    return jsonError(error.status, { error: "invalid_request", error_description: error.message });
  }
  if (error instanceof UnavailableError) {
    const body = { error: "temporarily_unavailable", error_description: error.message };
    return jsonError(503, body, { "retry-after": RETRY_AFTER_SECONDS });
  }
  return oauthErrorResponse(error) ??
    jsonError(500, { error: "server_error", error_description: `Trace id: ${traceId}` });
}

async function pageError(error: unknown, traceId: string): Promise<Response> {
  return await (await import("./pages/error.ts")).errorPage(error, traceId);
}

/** Answers the methods that no row at a path serves: a preflight, or 405. */
function otherMethodsAt(served: readonly Route[]): Pick<Route, "kind" | "handle"> {
  const methods = [...new Set(served.map(({ method }) => method))];
  const kind = served.some((row) => row.kind === "api") ? "api" : "page";
  return {
    kind,
    async handle({ req }): Promise<Response> {
      if (req.method === "OPTIONS" && kind === "api") return preflight(req.raw, methods);
      const allow = methods.join(", ");
      if (isFromBrowser(req.raw)) {
        const page = await noPageHere(405);
        page.headers.set("allow", allow);
        return page;
      }
      const body = { error: "method_not_allowed", error_description: `Use one of: ${allow}` };
      return jsonError(405, body, { allow });
    },
  };
}

/**
 * Serves a route table: trace ids, CORS, caching, errors and unknown paths are dealt with here.
 * A path that the table lacks is looked for in each of the `later` ones in turn, which loads it. So
 * all the rows of one path belong in one table. Before that, `divert` may name another handler.
 */
export function createRouter(
  routes: readonly Route[],
  { clock, log, divert }: {
    clock: Clock;
    log: Log;
    divert?: () => Promise<FetchHandler | undefined>;
  },
  later: readonly LazyRoutes[] = [],
): FetchHandler {
  function guarded(
    { kind, handle, hasCommonHeaders }: Pick<Route, "kind" | "handle" | "hasCommonHeaders">,
  ): Route["handle"] {
    return async (context: RouteContext) => {
      const traceId = newTraceId(clock.now());
      context.set("traceId", traceId);
      let response: Response;
      let hasFailed = false;
      try {
        response = await handle(context);
      } catch (error) {
        hasFailed = true;
        response = kind === "api" ? apiError(error, traceId) : await pageError(error, traceId);
        if (response.status === 503) log.warn(describeError(error), { traceId });
        if (response.status === 500) {
          log.error(describeError(error), { traceId, stack: stackFrames(error) });
        }
      }
      // Hono answers HEAD by dropping the body of a GET, which would leave a stream open for ever.
      if (context.req.raw.method === "HEAD") response.body?.cancel().catch(() => {});
      if (hasCommonHeaders && !hasFailed) return response;
      for (const [name, value] of Object.entries(commonHeaders(kind, traceId))) {
        if (!response.headers.has(name)) response.headers.set(name, value);
      }
      return response;
    };
  }

  // People paste the URL with a trailing slash, and a redirect would lose a POST.
  const app = new Hono<RouteEnv>({ strict: false });
  const rows = routes.flatMap((route) => route.paths.map((path) => ({ path, ...route })));
  const byPath = Map.groupBy(rows, ({ path }) => path);
  // A fixed path goes before a pattern that also matches it. One handler a path spares each request
  // Hono's middleware chain.
  for (
    const [path, served] of [...byPath].sort(([a], [b]) => +a.includes(":") - +b.includes(":"))
  ) {
    const handlers = served.map((row) => ({ ...row, handle: guarded(row) }));
    const otherMethods = guarded(otherMethodsAt(served));
    app.all(path, (context) => {
      const request = context.req.raw;
      const method = request.method === "HEAD" ? "GET" : request.method;
      const row = handlers.find((one) => one.method === method && one.when?.(request) !== false);
      return (row?.handle ?? otherMethods)(context);
    });
  }
  const [load, ...rest] = later;
  const nextRouter = load && lazy(async () => createRouter(await load(), { clock, log }, rest));
  const chooseRouter = async (): Promise<FetchHandler | undefined> =>
    await divert?.() ?? await nextRouter?.();
  const notFound = guarded({ kind: "api", handle: noSuchPath });
  app.notFound((context) =>
    chooseRouter().then(
      (route) => route?.(context.req.raw, context.env as ConnectionInfo) ?? notFound(context),
      (error) => guarded({ kind: "api", handle: () => Promise.reject(error) })(context),
    )
  );
  return (request, info) => app.fetch(request, info ?? {});
}
