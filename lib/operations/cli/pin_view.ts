import type { DefinitionReport, PendingReport } from "../admin/pin_review.ts";
import type { PinTarget } from "../admin/pin_target.ts";
import { UsageError } from "./command.ts";

const MARKS = { added: "+", removed: "-", same: " ", gap: "…" };

export const PIN_OPERANDS = ["BACKEND.TOOL"];

export const PIN_FLAGS = {
  form: { value: "FINGERPRINT", help: 'Which version of the definition, as "tools list" shows it' },
  prompt: { help: "The name is that of a prompt" },
  instructions: { help: "The backend's instructions. Give only BACKEND" },
} as const;

/** A backend's name has no dot, so the first one ends it. */
export function readPinTarget(
  operand: string,
  { form, prompt, instructions }: { form?: string; prompt?: true; instructions?: true },
): PinTarget {
  const [backend, ...rest] = operand.split(".");
  const name = rest.join(".");
  if (instructions ? prompt || rest.length > 0 : name === "") {
    throw new UsageError("Give BACKEND.TOOL, BACKEND.PROMPT --prompt, or BACKEND --instructions");
  }
  if (form !== undefined && !/^[0-9a-f]{64}$/.test(form)) {
    throw new UsageError("--form takes a whole fingerprint, of 64 hexadecimal digits");
  }
  const kind = instructions ? "instructions" : prompt ? "prompt" : "tool";
  return { backend, kind, name, fingerprint: form };
}

export function titleOf(backend: string, { kind, label }: DefinitionReport): string {
  return kind === "instructions" ? `instructions of ${backend}` : `${kind} ${backend}.${label}`;
}

export function diffLines({ fingerprint, against, diff }: PendingReport): string[] {
  return [
    `  version  ${fingerprint}`,
    `  against  ${against ?? "nothing: it has no approved definition"}`,
    ...diff.map(({ change, text }) => `  ${MARKS[change]} ${text}`),
  ];
}
