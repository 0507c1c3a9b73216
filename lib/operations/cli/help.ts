import { PROGRAM, START } from "../program.ts";
import type { Command } from "./command.ts";
import { columns, type Output } from "./output.ts";
import { COMMON_FLAGS } from "./parse.ts";
import type { CommandRow } from "./table.ts";

function indented(rows: readonly (readonly string[])[]): string[] {
  return columns(rows).map((line) => `  ${line}`);
}

/** Lists commands. */
export function printOverview(output: Output, rows: readonly CommandRow[]): void {
  output.result(rows.map(({ name, summary }) => ({ name, summary })), [
    `Usage: ${PROGRAM} COMMAND [flags]`,
    "",
    ...indented(rows.map(({ name, summary }) => [name, summary])),
    "",
    "Every command takes --help and --json, and reads the same environment as the gateway.",
    `"${START}" runs the gateway, and --version prints its version.`,
  ]);
}

/** Describes one command. */
export function printHelp(output: Output, { name, summary }: CommandRow, command: Command): void {
  const { operands = [] } = command;
  const flags = { ...command.flags, ...COMMON_FLAGS };
  output.result({ name, summary, operands, flags }, [
    `Usage: ${[PROGRAM, name, ...operands].join(" ")} [flags]`,
    "",
    `${summary}.`,
    "",
    ...indented(
      Object.entries(flags).map(([flag, { value = "", help }]) => [`--${flag} ${value}`, help]),
    ),
  ]);
}
