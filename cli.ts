import { runCli as run } from "./lib/operations/cli/run.ts";
import type { HostOptions } from "./lib/base/host_options.ts";

/** What a host program may supply. Here `stdout` receives the result, a line each. */
export interface CliOptions extends HostOptions {
  readonly stdin?: ReadableStream<Uint8Array>;
}

// Not a re-export: the inner options reach zod's inferred types, and a package that exposes those
// gets no type declarations at all.
/** Runs one command line, and gives its exit code. */
export function runCli(args: readonly string[], options: CliOptions = {}): Promise<number> {
  // Loaded late, so that help and the commands that need no database start quickly.
  return run(
    args,
    options,
    async (host) => (await import("./wiring/operator.ts")).openOperatorServices(host),
  );
}

if (import.meta.main) Deno.exit(await runCli(Deno.args));
