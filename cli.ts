import { runCli as run } from "./lib/operations/cli/run.ts";
import type { CoreOptions } from "./wiring/core.ts";

/** What a host program may supply. Here `stdout` receives the result, a line each. */
export interface CliOptions extends CoreOptions {
  readonly stdin?: ReadableStream<Uint8Array>;
}

// Not a re-export: the inner options reach zod's inferred types, and a package that exposes those
// gets no type declarations at all.
/** Runs one command line, and gives its exit code. */
export function runCli(args: readonly string[], options: CliOptions = {}): Promise<number> {
  return run(args, options);
}

if (import.meta.main) Deno.exit(await runCli(Deno.args));
