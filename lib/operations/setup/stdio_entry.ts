import { isObject, type JsonObject, objectOf } from "../../base/json.ts";

/** A server that is started as a program, still in its client's notation. */
export interface StdioEntry {
  readonly command: string;
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly cwd?: string;
}

function isScalar(value: unknown): boolean {
  return ["string", "number", "boolean"].includes(typeof value);
}

/** Cursor takes a whole command line. One that begins with a path may be a path with spaces. */
function wordsOf(command: string): string[] {
  if (!/^[\w.-]+\s/.test(command)) return [command];
  return command.match(/(?:"[^"]*"|'[^']*'|\S)+/g)!
    .map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
}

/** Reads an entry that has a `command`, or says why the gateway cannot use it. */
export function readStdioEntry(settings: JsonObject): StdioEntry | string {
  // Zed nests the program's settings, and OpenCode lists the command with its arguments.
  const own = isObject(settings.command) ? settings.command : settings;
  const given = own.path ?? own.command;
  const args = own.args ?? [];
  if (!Array.isArray(args)) return 'Its "args" is not a list in [ ].';
  const words = [...typeof given === "string" ? wordsOf(given.trim()) : [given].flat(), ...args];
  if (!words[0] || !words.every(isScalar)) return 'Its "command" or one of its "args" is not text.';
  const isWindowsWrapper = Deno.build.os !== "windows" && words.length > 2 &&
    /^cmd(\.exe)? \/c$/i.test(`${words[0]} ${words[1]}`);
  const [command, ...rest] = words.slice(isWindowsWrapper ? 2 : 0).map(String);
  const variables = own.env ?? own.environment;
  const env = Object.entries(objectOf(variables))
    .filter(([, value]) => isScalar(value))
    .map(([name, value]) => [name.trim(), String(value)]);
  const cwd = typeof own.cwd === "string" && own.cwd.trim() || undefined;
  return { command, args: rest, env: Object.fromEntries(env), cwd };
}
