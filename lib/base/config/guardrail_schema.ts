import { z } from "zod";
import { name, secret, secureUrl } from "./fields.ts";
import { namePattern } from "./governance_schema.ts";
import { formatPath, type Problem } from "./problems.ts";

const MAX_PATTERN_LENGTH = 1000;
/** The time that a pattern takes for each character grows with its compiled size. */
const MAX_PATTERN_INSTRUCTIONS = 2000;

const hookSchema = z.strictObject({
  url: secureUrl,
  secret,
  timeoutSeconds: z.number().positive().max(60).default(5),
  failOpen: z.boolean().default(false),
});

export const guardrailSchema = z.strictObject({
  tools: z.array(namePattern).min(1).default(["*"]),
  on: z.array(z.enum(["arguments", "results"])).min(1).default(["arguments", "results"]),
  detect: z.array(z.enum(["secrets", "credit_card", "iban", "email"])).default([]),
  patterns: z.record(name, z.string().min(1).max(MAX_PATTERN_LENGTH)).default({}),
  hook: hookSchema.optional(),
  action: z.enum(["redact", "block", "observe"]),
}).refine(
  ({ detect, patterns, hook }) => detect.length + Object.keys(patterns).length > 0 || hook,
  'does nothing. Give it "detect", "patterns" or "hook".',
);

export type GuardrailConfig = z.output<typeof guardrailSchema>;
export type HookConfig = z.output<typeof hookSchema>;

/** Compiles the operator's patterns. The engine is loaded only if there are any. */
export async function patternProblems(guardrails: readonly GuardrailConfig[]): Promise<Problem[]> {
  const patterns = guardrails.flatMap(({ patterns }, index) =>
    Object.entries(patterns).map(([kind, source]) => ({ index, kind, source }))
  );
  if (patterns.length === 0) return [];
  const { RE2JS, RE2JSException } = await import("re2js");

  function faultOf(source: string): string | undefined {
    try {
      const pattern = RE2JS.compile(source);
      if (pattern.matches("")) return "matches an empty text. Make it need one character or more.";
      if (pattern.programSize() > MAX_PATTERN_INSTRUCTIONS) {
        return "is too large to run quickly. Lower its counts, or split it.";
      }
    } catch (error) {
      if (!(error instanceof RE2JSException)) throw error;
      return `is not in RE2 syntax, which has no lookaround or backreference (${error.message}).`;
    }
  }

  return patterns.flatMap(({ index, kind, source }) => {
    const message = faultOf(source);
    return message ? [{ path: formatPath(["guardrails", index, "patterns", kind]), message }] : [];
  });
}
