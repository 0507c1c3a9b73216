import { PIN_KINDS, type PinKind } from "../../governance/pins/definitions.ts";
import type { DefinitionReport, PendingReport } from "../admin/pin_review.ts";
import type { PinTarget } from "../admin/pin_target.ts";
import { UsageError } from "./command.ts";

const MARKS = { added: "+", removed: "-", same: " ", gap: "…" };

export const PIN_OPERANDS = ["BACKEND.TOOL"];

export const PIN_FLAGS = {
  form: { value: "FINGERPRINT", help: 'Which version of the definition, as "tools list" shows it' },
  prompt: { help: "The name is that of a prompt" },
  instructions: { help: "The backend's instructions. Give only BACKEND" },
  skill: { help: "The name is the URI of a skill's SKILL.md" },
  page: { help: "The name is the ui:// URI of an MCP App's page" },
} as const;

/** A backend's name has no dot, so the first one ends it. */
export function readPinTarget(
  operand: string,
  { form, ...flags }: { form?: string } & Partial<Record<PinKind, true>>,
): PinTarget {
  const [backend, ...rest] = operand.split(".");
  const name = rest.join(".");
  const [kind = "tool", ...others] = PIN_KINDS.filter((one) => flags[one]);
  if (others.length > 0 || (kind === "instructions" ? rest.length > 0 : name === "")) {
    throw new UsageError(
      "Give BACKEND.TOOL, BACKEND.PROMPT --prompt, BACKEND.URI --skill, BACKEND.URI --page, " +
        "or BACKEND --instructions",
    );
  }
  if (form !== undefined && !/^[0-9a-f]{64}$/.test(form)) {
    throw new UsageError("--form takes a whole fingerprint, of 64 hexadecimal digits");
  }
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
