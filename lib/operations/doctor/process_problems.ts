import { ProcessError, type ProcessFault } from "../../backends/kinds/stdio/errors.ts";
import type { StdioBackendConfig } from "../../base/config/mod.ts";
import { UnavailableError } from "../../base/errors.ts";
import { START } from "../program.ts";

const FIXES: Readonly<Record<ProcessFault, string>> = {
  command: 'Install it, or give its whole path as "command".',
  cwd: 'Create the folder, or correct "cwd". A relative path starts where the gateway runs.',
  executable: 'Make it executable (chmod +x), or name its interpreter as "command".',
  permission: `Add its command to --allow-run, as "${START}" does.`,
  exit: 'Run it by hand to see all that it prints, and correct its "args" or "env". It gets ' +
    "none of your shell's variables but PATH, HOME and a few more.",
  handshake: 'Check that its "args" make it speak MCP on stdin and stdout (often "stdio"), and ' +
    "that it asks no question (npx needs -y). For a long download, raise the limit.",
};

/** What to do about a stdio backend that could not be listed. */
export function fixForProcess(error: unknown, { command, cwd }: StdioBackendConfig): string {
  if (error instanceof UnavailableError) return 'Mend the secret in its "env" first.';
  if (!(error instanceof ProcessError)) {
    return "Check that the program is an MCP server, and run it by hand to see what it prints.";
  }
  if (error.fault === "command" && /\s/.test(command)) {
    return 'Put only the program in "command", and each of its arguments in "args".';
  }
  if (command.startsWith("~") || cwd?.startsWith("~")) {
    return "No shell reads it, so write ${env:HOME} in place of ~.";
  }
  return FIXES[error.fault];
}
