import assert from "node:assert/strict";
import { type CliOptions, runCli } from "../../cli.ts";

/** Runs the command line in this process. A text is split at its spaces. */
export async function cli(options: CliOptions, args: string | string[]) {
  const stdout: string[] = [];
  const stderr: string[] = [];
  const code = await runCli(typeof args === "string" ? args.split(" ") : args, {
    env: {},
    ...options,
    stdout: (line) => stdout.push(line),
    stderr: (line) => stderr.push(line),
  });
  return { code, stdout, stderr: stderr.join("\n") };
}

/** Runs a command with `--json`, fails unless it succeeds, and gives the value of each line. */
export async function cliJson(options: CliOptions, args: string) {
  const { code, stdout, stderr } = await cli(options, `${args} --json`);
  assert.equal(code, 0, stderr);
  return stdout.map((line) => JSON.parse(line));
}

/** Fails unless a command exits with `code`, says `words`, and prints no result. */
export async function assertFails(
  options: CliOptions,
  args: string | string[],
  code: number,
  words: RegExp,
) {
  const result = await cli(options, args);
  assert.deepEqual([result.code, result.stdout], [code, []], `${args}: ${result.stderr}`);
  assert.match(result.stderr, words);
}
