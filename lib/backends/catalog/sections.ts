import { z } from "zod";
import { numberOf } from "../../base/json.ts";
import { skillShape } from "../../mcp/skills.ts";

const words = z.string().optional();
const flag = z.boolean().optional();
const identifier = z.string().min(1).max(2048);
const described = { name: identifier, description: words };
const properties = z.record(z.string(), z.object({})).optional();
const number = z.unknown().refine((value) => numberOf(value) !== undefined, "not a number");
const resource = {
  ...described,
  name: z.string(),
  annotations: z.object({
    audience: z.array(z.enum(["user", "assistant"])).optional(),
    priority: number.optional(),
  }).optional(),
};

/**
 * The lists that a backend serves, named as in their results. An entry that does not fit `shape` is
 * dropped. Optional fields are in `repairs.ts`.
 */
export const LISTS = {
  tools: {
    method: "tools/list",
    feature: "tools",
    identifiedBy: "name",
    shape: z.object({
      ...described,
      inputSchema: z.object({ type: z.literal("object"), properties }),
      outputSchema: z.object({ properties }).optional(),
      execution: z.object({
        taskSupport: z.enum(["forbidden", "optional", "required"]).optional(),
      }).optional(),
    }),
  },
  prompts: {
    method: "prompts/list",
    feature: "prompts",
    identifiedBy: "name",
    shape: z.object({
      ...described,
      arguments: z.array(z.object({ name: z.string(), description: words, required: flag }))
        .optional(),
    }),
  },
  resources: {
    method: "resources/list",
    feature: "resources",
    identifiedBy: "uri",
    shape: z.object({ ...resource, uri: identifier }),
  },
  resourceTemplates: {
    method: "resources/templates/list",
    feature: "resources",
    identifiedBy: "uriTemplate",
    shape: z.object({ ...resource, uriTemplate: identifier }),
  },
  // The extension has no notification of its own. Its files are resources.
  skills: { method: "skills/list", feature: "resources", identifiedBy: "uri", shape: skillShape },
} as const;

export type ListKind = keyof typeof LISTS;
export const LIST_KINDS = Object.keys(LISTS) as readonly ListKind[];

/** A part of a backend's catalog that is fetched and cached by itself. */
export type Section = ListKind | "description";
