import { basename, resolve } from "node:path";

/** What a stdio backend runs: a name to find on `PATH`, or a path, which starts at its `cwd`. */
export function commandOf({ command, cwd = "." }: { command: string; cwd?: string }): string {
  return basename(command) === command ? command : resolve(cwd, command);
}
