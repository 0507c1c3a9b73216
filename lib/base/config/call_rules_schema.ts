import { z } from "zod";
import { text } from "./fields.ts";

const MAX_CONDITION_LENGTH = 4000;
const WEEK_SECONDS = 7 * 24 * 3600;

/** What `${user:…}` can name in a fixed argument. */
export const IDENTITY_FIELDS: readonly string[] = ["email", "id", "name", "subject"];

/** CEL. `conditions.ts` checks what it says. */
export const conditionSchema = text.max(MAX_CONDITION_LENGTH);

/** Arguments by name. Their strings stay templates, in which only `${user:…}` is left to fill. */
export const fixedSchema = z.record(text, z.unknown());

export const afterUntrustedSchema = z.strictObject({
  action: z.enum(["approve", "block", "observe"]).default("approve"),
  seconds: z.int().min(1).max(WEEK_SECONDS).default(1800),
});

export type AfterUntrusted = z.output<typeof afterUntrustedSchema>;
