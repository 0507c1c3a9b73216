import type { z } from "zod";

/** The option by which zod's own `validate` stops early. `safeParse` honours it too. */
const STOP_EARLY: z.core.ParseContextInternal<z.core.$ZodIssue> = { abortEarly: true };

/** `safeParse` for others' data. Otherwise each two bytes of a bad list would become an issue. */
export function parseToFirstIssue<Value>(
  schema: z.ZodType<Value>,
  data: unknown,
): z.ZodSafeParseResult<Value> {
  return schema.safeParse(data, STOP_EARLY);
}
