// Prints `--env-file` for a task if there is a `.env`. With none, the flag would make Deno warn.
import { existsSync } from "node:fs";

if (existsSync(".env")) console.log("--env-file=.env");
