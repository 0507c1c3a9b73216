import { runCli } from "./lib/cli/run.ts";

export { type CliOptions, runCli } from "./lib/cli/run.ts";

if (import.meta.main) Deno.exit(await runCli(Deno.args));
