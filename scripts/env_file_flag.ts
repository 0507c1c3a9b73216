// Prints what a task puts after `deno run` to get the variables of `.env`. With no such file that is
// nothing, since `--env-file` would make Deno warn.
import { existsSync } from "node:fs";
import { misreadEnvFile } from "../lib/base/config/env_file.ts";

const DECODING = "-A scripts/with_env_file.ts";

try {
  if (misreadEnvFile() !== undefined) console.log(DECODING);
  else if (existsSync(".env")) console.log("--env-file=.env");
} catch (error) {
  console.error((error as Error).message);
  // A task goes on when this program fails, so it is the next one that stops it.
  console.log(DECODING);
}
