#!/usr/bin/env node
// The installed command. It runs on Node, and does what the tasks `start` and `cli` do in a clone.
import { existsSync } from "node:fs";
import process from "node:process";
import { commandAsTyped } from "./command_as_typed.js";
import { moduleArguments, outputOfDeno, runDeno } from "./deno.js";

/**
 * Half of V8's own size for young objects saves 30 MB. Under load, V8's pretenuring takes calls'
 * objects to be long-lived, and collecting them then costs a fifth of the CPU time.
 */
const V8_FLAGS = "--v8-flags=--max-semi-space-size=16,--no-allocation-site-pretenuring";

/** The arguments of `deno run` that load `.env`, whatever its encoding. */
async function envFileArguments() {
  if (!existsSync(".env")) return [];
  const flag = await outputOfDeno(["-R=.env", ...moduleArguments("scripts/env_file_flag")]);
  return flag.startsWith("--env-file")
    ? [flag]
    : ["-A", ...moduleArguments("scripts/with_env_file")];
}

/** Lets the gateway touch only the files and commands that its configuration names. */
async function gatewayPermissions(withEnv) {
  const ask = (script, ...args) =>
    outputOfDeno([...withEnv, "-E", "-R", ...moduleArguments(script), ...args]);
  const [read, write, runFlag] = await Promise.all([
    ask("scripts/allowed_paths", "read"),
    ask("scripts/allowed_paths", "write"),
    ask("scripts/run_flag"),
  ]);
  const paths = [`--allow-read=${read}`, `--allow-write=${write}`];
  return ["--no-prompt", "--allow-net", "--allow-env", ...paths, runFlag];
}

const args = process.argv.slice(2);
process.env.GATEWAY_COMMAND = commandAsTyped();
const withEnv = await envFileArguments();
runDeno(
  args.length === 1 && args[0] === "start"
    ? [...withEnv, V8_FLAGS, ...await gatewayPermissions(withEnv), ...moduleArguments("main")]
    : [...withEnv, "-A", ...moduleArguments("cli"), ...args],
);
