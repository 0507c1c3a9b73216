import { z } from "zod";
import { MINUTE } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import { type Env, variable } from "../../base/config/mod.ts";
import { launcherOf } from "./launcher.ts";

/** Longer than the longest build that Deploy allows. */
const TIMEOUT_MS = 20 * MINUTE;
const MAX_REASON_LENGTH = 2000;
const EXIT = { auth: 3, notFound: 4 };

/** How one run of `deno deploy` ended. */
export interface DeployCliResult {
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs `deno deploy` with these arguments, in a folder. */
export type RunDeployCli = (args: readonly string[], cwd: string) => Promise<DeployCliResult>;

/** Runs the Deploy CLI as a process of `deno`, which sees `env` and nothing else. */
export function deployCliProcess(deno: string, env: Env): RunDeployCli {
  const defined = Object.entries(env).filter((entry): entry is [string, string] => !!entry[1]);
  const launcher = launcherOf(variable(env, "DENO_DEPLOY_CLI_SPECIFIER"));
  return async (args, cwd) => {
    try {
      const { code, stdout, stderr } = await new Deno.Command(deno, {
        args: ["deploy", ...args],
        cwd,
        clearEnv: true,
        env: { ...Object.fromEntries(defined), NO_COLOR: "1", DENO_DEPLOY_CLI_SPECIFIER: launcher },
        stdin: "null",
        signal: AbortSignal.timeout(TIMEOUT_MS),
      }).output();
      const decoder = new TextDecoder();
      return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
    } catch (cause) {
      throw new UnavailableError(`${deno} cannot be run`, { cause });
    }
  };
}

const envelopeSchema = z.object({
  error: z.object({ message: z.string(), hint: z.string().optional() }),
});

interface DeployCliOptions {
  /** Absent in a dry run, where each command is only shown. */
  readonly run: RunDeployCli | undefined;
  readonly cwd: string;
  /** Redacted from whatever the Deploy CLI says. */
  readonly secrets: readonly string[];
  readonly show: (line: string) => void;
}

/** `deno deploy`, in its mode for scripts. A failure is an {@link UnavailableError}. */
export class DeployCli {
  readonly #options: DeployCliOptions;

  constructor(options: DeployCliOptions) {
    this.#options = options;
  }

  /** Makes a change, and gives what the Deploy CLI printed if that has the expected shape. */
  async change<Value>(
    args: readonly string[],
    schema?: z.ZodType<Value>,
  ): Promise<Value | undefined> {
    const outcome = await this.#run(args);
    if (outcome && outcome.code !== 0) throw this.#failure(args, outcome);
    return outcome && schema?.safeParse(lastJsonOf(outcome.stdout)).data;
  }

  /** Gives `undefined` if Deploy has no such thing, and in a dry run. */
  async ask<Value>(args: readonly string[], schema: z.ZodType<Value>): Promise<Value | undefined> {
    const outcome = await this.#run(args);
    if (outcome === undefined || outcome.code === EXIT.notFound) return undefined;
    if (outcome.code !== 0) throw this.#failure(args, outcome);
    const { success, data } = schema.safeParse(lastJsonOf(outcome.stdout));
    if (success) return data;
    // Treating an unreadable answer as empty would replace the deployed key.
    throw new UnavailableError(`"${titleOf(args)}" gave an answer that this release cannot read`);
  }

  async #run(given: readonly string[]): Promise<DeployCliResult | undefined> {
    const args = [...given, "--json", "--non-interactive"];
    const words = args.map((arg) => /\s/.test(arg) ? `"${arg}"` : arg);
    this.#options.show(["deno deploy", ...words].join(" "));
    return await this.#options.run?.(args, this.#options.cwd);
  }

  #failure(args: readonly string[], { code, stdout, stderr }: DeployCliResult): Error {
    const error = envelopeSchema.safeParse(lastJsonOf(stderr)).data?.error;
    let reason = error ? `${error.message} ${error.hint ?? ""}` : stderr || stdout;
    const spellings = this.#options.secrets
      .flatMap((text) => [text, JSON.stringify(text).slice(1, -1)]);
    for (const spelling of spellings.sort((a, b) => b.length - a.length)) {
      reason = reason.replaceAll(spelling, "***");
    }
    reason = reason.replace(/\s+/g, " ").trim().slice(0, MAX_REASON_LENGTH);
    const advice = code === EXIT.auth
      ? "Set DENO_DEPLOY_TOKEN to a token from Deploy's dashboard, and run this again"
      : "It is safe to run this again";
    return new UnavailableError(`"${titleOf(args)}" failed (exit ${code}): ${reason} ${advice}`);
  }
}

function titleOf(args: readonly string[]): string {
  const words = args.slice(0, args.findIndex((arg) => arg.startsWith("--")));
  return ["deno deploy", ...words.slice(0, 2)].join(" ");
}

function lastJsonOf(text: string): unknown {
  try {
    return JSON.parse(text.trim().split("\n").at(-1) ?? "");
  } catch {
    return undefined;
  }
}
