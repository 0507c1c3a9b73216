// Runs `deno run` with these arguments and the variables of a `.env` that `--env-file` would misread.
// It takes a new process, because Deno reads DENO_CERT, OTEL_DENO and their like as it starts.
import { EXIT } from "../lib/operations/cli/failure.ts";
import { loadMisreadEnvFile } from "../lib/base/config/env_file.ts";
import { ConfigError } from "../lib/base/config/problems.ts";

try {
  loadMisreadEnvFile();
} catch (error) {
  if (!(error instanceof ConfigError)) throw error;
  // env_file_flag.ts has said why.
  Deno.exit(EXIT.configuration);
}

const child = new Deno.Command(Deno.execPath(), { args: ["run", ...Deno.args] }).spawn();
// On Windows the console gives Ctrl-C to both processes, and `kill` would end the child at once.
if (Deno.build.os === "windows") Deno.addSignalListener("SIGINT", () => {});
else {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const) {
    Deno.addSignalListener(signal, () => child.kill(signal));
  }
}
Deno.exit((await child.status).code);
