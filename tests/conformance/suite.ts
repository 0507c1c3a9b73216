import { readdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { z } from "zod";
import { type Child, spawnDeno } from "../support/child_process.ts";
import { tempDir } from "../support/temp_dir.ts";

const TIMEOUT_MS = 150_000;
const ANNOUNCEMENT = /^=== Running scenario: (\S+) ===$/gm;
const LISTEN_ON_LOOPBACK = import.meta.resolve("./listen_on_loopback.ts");
const RESULT_FOLDER = /^(?:(?:authorization-)?server-)?(.+)-\d{4}-\d\d-\d\dT[\d-]+Z$/;

const checksSchema = z.array(z.object({
  id: z.string(),
  status: z.enum(["SUCCESS", "FAILURE", "WARNING", "SKIPPED", "INFO"]),
  description: z.string(),
  errorMessage: z.string().optional(),
}));

export type Check = z.output<typeof checksSchema>[number];

/** What one command of the suite left behind. */
export interface SuiteResult {
  /** Each scenario that it started. One that saved no results has no checks. */
  scenarios: Map<string, Check[]>;
  exitCode: number;
  output: string;
}

/** Runs a command of the official suite, which may reach loopback and nothing else. */
export async function runSuite(
  args: string[],
  meanwhile?: (suite: Child) => Promise<void>,
): Promise<SuiteResult> {
  await using results = await tempDir();
  await using suite = spawnDeno([
    "run",
    "--no-prompt",
    "--allow-net=127.0.0.1,localhost",
    // It starts a client with the shell.
    ...args[0] === "client" ? ["--allow-run=/bin/sh", `--preload=${LISTEN_ON_LOOPBACK}`] : [],
    "--allow-env",
    "--allow-read",
    "--allow-sys",
    `--allow-write=${results.path}`,
    "@modelcontextprotocol/conformance",
    ...args,
    `--output-dir=${results.path}`,
  ]);
  const timer = setTimeout(() => suite.stop("SIGKILL"), TIMEOUT_MS);
  Deno.unrefTimer(timer);
  await meanwhile?.(suite);
  const { code } = await suite.status;
  clearTimeout(timer);

  const output = suite.output();
  const scenarios = new Map<string, Check[]>();
  for (const [, name] of output.matchAll(ANNOUNCEMENT)) scenarios.set(name!, []);
  for (const file of await readdir(results.path, { recursive: true })) {
    if (basename(file) !== "checks.json") continue;
    const name = RESULT_FOLDER.exec(dirname(file))?.[1] ?? dirname(file);
    const checks = JSON.parse(await Deno.readTextFile(join(results.path, file)));
    scenarios.set(name, checksSchema.parse(checks));
  }
  return { scenarios, exitCode: code, output };
}
