import type { Gateway } from "./gateway.ts";
import { SECOND, systemClock, waitAtMost } from "./lib/base/clock.ts";
import { describeError, stackFrames } from "./lib/base/errors.ts";
import { Log } from "./lib/base/log.ts";
import { ConfigError, type Env, variable } from "./lib/base/config/mod.ts";
import type { FetchHandler } from "./routes/mod.ts";

// Deploy sends SIGKILL five seconds after SIGINT, so all of these together stay under that.
const FINISH_MS = 3.5 * SECOND;
const CLOSE_MS = 0.8 * SECOND;
const FLUSH_MS = 0.2 * SECOND;

/** Serves a gateway until SIGINT or SIGTERM, then lets the calls in flight finish and exits. */
export function serve(gateway: Gateway): void {
  const log = new Log(systemClock, console.error);

  function listen(
    fetch: FetchHandler,
    address: Gateway["address"],
    setting: string,
  ): Deno.HttpServer {
    try {
      return Deno.serve({
        ...address,
        onListen: ({ hostname, port }) => log.info("Listening", { hostname, port, setting }),
      }, fetch);
    } catch (error) {
      const reason = error instanceof Deno.errors.AddrInUse
        ? "it is in use"
        : (error as Error).message;
      const message =
        `cannot listen on ${address.hostname}:${address.port} (${reason}). Choose another.`;
      throw new ConfigError([{ path: setting, message }]);
    }
  }

  const servers = [listen(gateway.fetch, gateway.address, "PORT")];
  if (gateway.local) {
    const { fetch, port } = gateway.local;
    servers.push(listen(fetch, { hostname: "127.0.0.1", port }, "local.port"));
  }

  async function shutDown(exitCode: number): Promise<void> {
    log.info("Shutting down");
    gateway.drain();
    const finished = Promise.allSettled(servers.map((server) => server.shutdown()));
    await waitAtMost(systemClock, FINISH_MS, finished);
    const closed = gateway.close()
      .catch((error) => log.error("Closing failed", { cause: describeError(error) }));
    await waitAtMost(systemClock, CLOSE_MS, closed);
    await waitAtMost(systemClock, FLUSH_MS, finished);
    Deno.exit(exitCode);
  }

  let shuttingDown: Promise<void> | undefined;
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    try {
      Deno.addSignalListener(signal, () => shuttingDown ??= shutDown(0));
    } catch {
      // Windows has no SIGTERM, and a hosted isolate may have no signals at all.
    }
  }

  // Left to Deno, either of these would end the process at once, with everyone's calls in flight.
  globalThis.addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    const { reason } = event;
    log.error("Unhandled rejection", { cause: describeError(reason), stack: stackFrames(reason) });
  });
  globalThis.addEventListener("error", (event) => {
    event.preventDefault();
    const { error } = event;
    log.error("Uncaught exception", { cause: describeError(error), stack: stackFrames(error) });
    // The exception may have left shared state half changed, so the process exits to be restarted.
    shuttingDown ??= shutDown(1);
  });
}

/**
 * Answers every request with 503. Deploy starts each build as a preview, which has no secrets, and
 * fails the build unless that listens.
 */
export function serveUnconfigured(env: Env): void {
  const text = "This gateway has no settings outside production.\n";
  Deno.serve(
    { hostname: variable(env, "HOST") ?? "0.0.0.0", port: Number(variable(env, "PORT") ?? 8000) },
    () => new Response(text, { status: 503, headers: { "cache-control": "no-store" } }),
  );
}
