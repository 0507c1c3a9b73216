import type { z } from "zod";

/**
 * For parsing others' data, or else each two bytes of a bad list would become an issue. It is the
 * option by which zod's own `validate` stops early.
 */
export const STOP_EARLY: z.core.ParseContextInternal<z.core.$ZodIssue> = { abortEarly: true };
