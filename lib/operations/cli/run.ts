import manifest from "../../../deno.json" with { type: "json" };
import { systemClock } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import { newTraceId } from "../../base/trace_id.ts";
import { processEnv } from "../../base/config/process_env.ts";
import type { HostOptions } from "../../base/host_options.ts";
import { PROGRAM, START } from "../program.ts";
import type { OpenServices, OperatorServices } from "../services.ts";
import type { Terminal } from "../setup/terminal.ts";
import { type Command, type CommandContext, UsageError } from "./command.ts";
import { reportFailure } from "./failure.ts";
import { printHelp, printOverview } from "./help.ts";
import { ignoringClosedPipe, Output } from "./output.ts";
import { parseArguments } from "./parse.ts";
import { type CommandRow, COMMANDS } from "./table.ts";
import { processTerminal } from "./terminal.ts";

/** What a host program or a test may supply. Here `stdout` receives the result, a line each. */
export interface CliOptions extends HostOptions {
  readonly stdin?: ReadableStream<Uint8Array>;
  /** Answers questions. Default: the process's terminal, unless `stdin` or `stdout` is given. */
  readonly terminal?: Terminal;
  readonly commands?: readonly CommandRow[];
}

/** Runs one command line, and gives its exit code. */
export async function runCli(
  args: readonly string[],
  options: CliOptions,
  openServices: OpenServices,
): Promise<number> {
  const { commands = COMMANDS } = options;
  const { stdout = ignoringClosedPipe(console.log), stderr = ignoringClosedPipe(console.error) } =
    options;
  const beforeDashes = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
  const output = new Output({ stdout, stderr }, beforeDashes.includes("--json"));
  // The common flags may come before the command's name, too.
  const words = args.filter((arg, at) =>
    !(at < beforeDashes.length && /^(--json|--help|-h)$/.test(arg))
  );
  const wantsHelp = words[0] === "help" || beforeDashes.includes("--help") ||
    beforeDashes.includes("-h");
  if (words[0] === "help") words.shift();
  const row = commands.find(({ name }) => name.split(" ").every((word, at) => word === words[at]));
  try {
    if (row === undefined) return answerWithoutCommand(output, commands, { words, wantsHelp });
    const { command } = await row.load();
    if (wantsHelp) {
      printHelp(output, row, command);
      return 0;
    }
    const given = parseArguments(words.slice(row.name.split(" ").length), command);
    return await execute(command, { ...given, output, openServices }, options);
  } catch (error) {
    const code = reportFailure(output, error);
    if (error instanceof UsageError) {
      output.hint(`See: ${PROGRAM} ${row ? `${row.name} ` : ""}--help`);
    }
    return code;
  }
}

function answerWithoutCommand(
  output: Output,
  commands: readonly CommandRow[],
  { words: [first], wantsHelp }: { words: readonly string[]; wantsHelp: boolean },
): number {
  if (first === "--version") {
    output.result({ version: manifest.version, deno: Deno.version.deno }, [manifest.version]);
    return 0;
  }
  if (first === "start") {
    const usage = `"${START}" runs the gateway. It takes no flags, and reads .env`;
    if (!wantsHelp) throw new UsageError(usage);
    output.result({ usage }, [usage]);
    return 0;
  }
  const isOverview = first === undefined;
  const rows = isOverview ? commands : commands.filter(({ name }) => name.startsWith(`${first} `));
  if (rows.length === 0) throw new UsageError(`"${first}" is not a command`);
  if (!isOverview && !wantsHelp) {
    throw new UsageError(`Use one of: ${rows.map(({ name }) => name).join(", ")}`);
  }
  printOverview(output, rows);
  return 0;
}

async function execute(
  command: Command,
  given: Pick<CommandContext, "flags" | "operands" | "output" | "openServices">,
  options: CliOptions,
): Promise<number> {
  const { env = await processEnv(), clock = systemClock } = options;
  const { config, kv, fetch, stdin, stdout } = options;
  const terminal = options.terminal ??
    (stdin || stdout ? undefined : processTerminal(given.output));
  let opening: Promise<OperatorServices> | undefined;
  const opened = (): Promise<OperatorServices | undefined> | undefined =>
    opening?.catch(() => undefined);

  function open(): Promise<OperatorServices> {
    const stderr = (line: string): void => given.output.note(line);
    // Audit events go to KV alone, because stdout is the result's.
    return given.openServices({ ...options, env, stdout() {}, stderr });
  }

  try {
    const code = await command.run({
      ...given,
      env,
      clock,
      stdin: () => stdin ?? Deno.stdin.readable,
      terminal: given.output.isJson ? undefined : terminal,
      host: { config, kv, fetch },
      actor: { traceId: newTraceId(clock.now()), user: "command line", client: "cli" },
      core: () => opening ??= open(),
    });
    await (await opened())?.audit.flush().catch((cause) => {
      throw new UnavailableError("The change was made, but its audit event was not stored", {
        cause,
      });
    });
    return code ?? 0;
  } finally {
    await (await opened())?.close();
  }
}
