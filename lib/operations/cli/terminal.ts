import { AdminError } from "../../base/admin_error.ts";
import { printable } from "../../base/printable.ts";
import type { Terminal } from "../setup/terminal.ts";
import type { Output } from "./output.ts";

/** The process's own terminal, if both its input and its output are one. */
export function processTerminal(output: Output): Terminal | undefined {
  if (!Deno.stdin.isTerminal() || !Deno.stdout.isTerminal()) return undefined;
  return {
    ask(question): Promise<string> {
      const answer = prompt(printable(question));
      if (answer !== null) return Promise.resolve(answer.trim());
      return Promise.reject(new AdminError("invalid", "Cancelled. Nothing has changed"));
    },
    async askSecret(question): Promise<string> {
      const { readWithoutEcho } = await import("./secret_input.ts");
      return (await readWithoutEcho(() => output.note(question))).trim();
    },
  };
}
