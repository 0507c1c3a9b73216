import { z } from "zod";
import { fixedSchema } from "./call_rules_schema.ts";
import { text } from "./fields.ts";
import { accessRuleSchema } from "./governance_schema.ts";

/** The tools that a search endpoint lists. No other tool can have their names there. */
export const SEARCH_TOOL = "search_tools";
export const CALL_TOOL = "call_tool";

const pattern = accessRuleSchema.shape.allow.unwrap().element;

const oneTool = text.regex(
  /^[\w-]+\.[^*]+$/,
  'must name one tool as "<backend>.<name>", such as "image.generate".',
);

const overrideSchema = z.strictObject({
  name: z.string().regex(/^[\w-]{1,64}$/, "must be 1 to 64 letters, digits, _ and -.").optional(),
  description: z.string().min(1).optional(),
  fixed: fixedSchema.optional(),
}).refine(
  ({ name, description, fixed }) => (name ?? description ?? fixed) !== undefined,
  'does nothing. Give it "name", "description" or "fixed".',
);

export const endpointSchema = z.strictObject({
  tools: z.array(pattern).min(1).default(["*"]),
  search: z.boolean().default(false),
  overrides: z.record(oneTool, overrideSchema).default({}),
});

export type EndpointConfig = z.output<typeof endpointSchema>;
export type ToolOverride = z.output<typeof overrideSchema>;
