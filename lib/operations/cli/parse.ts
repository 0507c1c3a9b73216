import { parseArgs } from "node:util";
import { type Command, type CommandContext, type Flags, UsageError } from "./command.ts";

/** Every command has these. */
export const COMMON_FLAGS: Flags = {
  json: { help: "Print the result as JSON" },
  help: { help: "Print this help" },
};

/** Reads what follows a command's name. No value is repeated in an error: it may be a secret. */
export function parseArguments(
  args: readonly string[],
  command: Command,
): Pick<CommandContext, "flags" | "operands"> {
  const declared = { ...command.flags, ...COMMON_FLAGS };
  const { values, positionals, tokens } = parseArgs({
    args: [...args],
    options: Object.fromEntries(
      Object.entries(declared).map((
        [name, { value }],
      ) => [name, { type: value === undefined ? "boolean" : "string" } as const]),
    ),
    strict: false,
    tokens: true,
  });

  const seen = new Set<string>();
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    if (!Object.hasOwn(declared, name)) throw new UsageError(`${rawName} is not a known flag`);
    if (seen.has(name)) throw new UsageError(`${rawName} is given twice`);
    seen.add(name);
    const wanted = declared[name].value;
    if (wanted === undefined && value !== undefined) {
      throw new UsageError(`${rawName} takes no value`);
    }
    // An empty value is most often a shell variable that was not set.
    if (wanted !== undefined && (!value || (!inlineValue && value.startsWith("--")))) {
      throw new UsageError(`${rawName} needs a value: ${rawName} ${wanted}`);
    }
  }

  const { operands = [] } = command;
  const missing = operands.at(positionals.length);
  if (missing?.startsWith("[") === false) throw new UsageError(`${missing} is missing`);
  if (positionals.length > operands.length) throw new UsageError("There are too many arguments");
  return { flags: values as CommandContext["flags"], operands: positionals };
}
