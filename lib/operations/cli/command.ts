import type { Actor } from "../../audit/event.ts";
import type { Clock } from "../../base/clock.ts";
import type { Env } from "../../base/config/mod.ts";
import type { HostOptions } from "../../base/host_options.ts";
import type { OpenServices, OperatorServices } from "../services.ts";
import type { Terminal } from "../setup/terminal.ts";
import type { Output } from "./output.ts";

/** One `--flag`. It takes a value if `value` names one for the help. Otherwise it is a switch. */
export interface Flag {
  readonly value?: string;
  readonly help: string;
}

export type Flags = Readonly<Record<string, Flag>>;

/** What a command is given. */
export interface CommandContext<Declared extends Flags = Flags> {
  readonly flags: {
    readonly [Name in keyof Declared]?: Declared[Name] extends { value: string } ? string : true;
  };
  /** As many as the command's `operands` ask for. */
  readonly operands: readonly string[];
  readonly output: Output;
  readonly env: Env;
  readonly clock: Clock;
  readonly stdin: () => ReadableStream<Uint8Array>;
  /** Present if there is a person to ask. Never with `--json`. */
  readonly terminal?: Terminal;
  /** What the host program supplied, for a command that opens less than `core` does. */
  readonly host: Pick<HostOptions, "config" | "kv" | "fetch">;
  /**
   * For a command that opens services with other options than the host's, and closes them itself.
   */
  readonly openServices: OpenServices;
  /** Whom the audit log names for the changes that this run makes. */
  readonly actor: Actor;
  /**
   * Loads the configuration and opens the database. A command that never calls it needs neither.
   */
  readonly core: () => Promise<OperatorServices>;
}

/** What a file in `commands/` exports as `command`. */
export interface Command<Declared extends Flags = Flags> {
  /** Their names in the help. One in square brackets may be left out. */
  readonly operands?: readonly string[];
  readonly flags?: Declared;
  /** May give an exit code. What it throws is reported, and decides the code. */
  run(context: CommandContext<Declared>): Promise<number | void>;
}

/** Lets `run` know the types of the command's own flags. */
export function defineCommand<const Declared extends Flags>(command: Command<Declared>): Command {
  return command as Command;
}

/** The command line itself is wrong. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}
