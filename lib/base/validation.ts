import type { z } from "zod";

/**
 * For parsing others' data, or else each two bytes of a bad list would become an issue. It is the
 * option by which zod's own `validate` stops early.
 */
export const ABORT_AT_FIRST_ISSUE: z.core.ParseContextInternal<z.core.$ZodIssue> = {
  abortEarly: true,
};
