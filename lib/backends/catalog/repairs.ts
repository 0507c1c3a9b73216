import { z } from "zod";
import { isObject, type JsonObject, numberOf } from "../../base/json.ts";
import { isCompilable } from "./output_schema.ts";
import type { ListKind } from "./sections.ts";

/** The path of an optional field, and whether the official clients take a value there. */
type Field = readonly [path: readonly string[], isSound: (value: unknown) => boolean];

function fits(shape: z.ZodType): (value: unknown) => boolean {
  return (value) => shape.safeParse(value).success;
}

const isText = (value: unknown): boolean => typeof value === "string";
const isFlag = (value: unknown): boolean => typeof value === "boolean";
const isFraction = fits(z.number().min(0).max(1));
const icon = z.object({
  src: z.string(),
  mimeType: z.string().optional(),
  sizes: z.array(z.string()).optional(),
  theme: z.enum(["light", "dark"]).optional(),
});
const HINTS = ["readOnlyHint", "destructiveHint", "idempotentHint", "openWorldHint"];

const COMMON: readonly Field[] = [
  [["title"], isText],
  [["icons"], fits(z.array(icon))],
  [["_meta"], isObject],
];
const OF_RESOURCES: readonly Field[] = [
  ...COMMON,
  [["mimeType"], isText],
  [["annotations"], isObject],
  [["annotations", "priority"], (value) => isFraction(numberOf(value))],
  [["annotations", "lastModified"], fits(z.iso.datetime({ offset: true }))],
];
const OPTIONAL: Record<ListKind, readonly Field[]> = {
  tools: [
    ...COMMON,
    [["annotations"], isObject],
    [["annotations", "title"], isText],
    ...HINTS.map((hint): Field => [["annotations", hint], isFlag]),
    [["execution"], isObject],
    [["inputSchema", "$schema"], isText],
    [["outputSchema", "$schema"], isText],
    // Clients keep schemas by `$id`, so one tool's would judge the results of another's.
    [["outputSchema", "$id"], () => false],
    [["outputSchema"], (value) => isObject(value) && isCompilable(value)],
  ],
  prompts: COMMON,
  resources: [...OF_RESOURCES, [["size"], (value) => Number.isFinite(numberOf(value))]],
  resourceTemplates: OF_RESOURCES,
  skills: [],
};

/** Gives `holder` unchanged unless it has the field with an invalid value. */
function withSound(holder: JsonObject, [[key, ...deeper], isSound]: Field): JsonObject {
  const value = holder[key];
  if (deeper.length > 0) {
    const member = isObject(value) ? withSound(value, [deeper, isSound]) : value;
    return member === value ? holder : { ...holder, [key]: member };
  }
  if (value === undefined || isSound(value)) return holder;
  const { [key]: _unsound, ...rest } = holder;
  return rest;
}

/** An entry without the optional fields over which a client would reject the whole list. */
export function repaired(
  entry: JsonObject,
  kind: ListKind,
): { definition: JsonObject; removed: string[] } {
  let definition = entry;
  const removed: string[] = [];
  for (const field of OPTIONAL[kind]) {
    const sound = withSound(definition, field);
    if (sound !== definition) removed.push(field[0].join("."));
    definition = sound;
  }
  return { definition, removed };
}
