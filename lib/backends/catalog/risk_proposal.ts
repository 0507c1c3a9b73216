import { isObject, type JsonObject, objectOf } from "../../base/json.ts";
import { text } from "../../base/config/fields.ts";
import type { Risk } from "../../base/config/mod.ts";

/** A risk for one tool, as its backend's own annotations suggest. */
export interface RiskProposal {
  readonly tool: string;
  readonly risk: Risk;
  /** Whether the backend gave any hint. With none, the protocol assumes the worst. */
  readonly isAnnotated: boolean;
  readonly description: string;
  readonly needsArguments: boolean;
  /** Whether the operator has agreed. Until then it is written as a comment. */
  readonly isConfirmed: boolean;
}

/** Whether a name can be a key of `tools` that stands for this tool alone. A `*` makes a pattern. */
export function isDeclarable(name: string): boolean {
  return !name.includes("*") && name !== "__proto__" && text.safeParse(name).success;
}

/**
 * The proposal that the log, `init`, `doctor` and the console all make. A hint that is missing, or
 * is no boolean, has the default of MCP's `ToolAnnotations`.
 */
export function proposeRisk(
  { name, description, annotations, inputSchema }: JsonObject,
): RiskProposal {
  const hints = objectOf(annotations);
  const { readOnlyHint, destructiveHint, openWorldHint } = hints;
  const mutation = openWorldHint === false ? "LOCAL_MUTATION" : "EXTERNAL_MUTATION";
  const required = isObject(inputSchema) ? inputSchema.required : undefined;
  return {
    tool: String(name),
    risk: readOnlyHint === true
      ? "READ_ONLY"
      : destructiveHint === false
      ? mutation
      : "DESTRUCTIVE",
    isAnnotated: typeof readOnlyHint === "boolean" || typeof destructiveHint === "boolean",
    description: typeof description === "string" ? description : "",
    needsArguments: Array.isArray(required) && required.length > 0,
    isConfirmed: false,
  };
}

/** Where a proposal comes from, as a sentence. A backend's hints are only its own claim. */
export function basisOf({ isAnnotated }: RiskProposal): string {
  return isAnnotated
    ? "That risk is the backend's own claim, so check it."
    : "The backend gives no hints, so that risk assumes the worst.";
}
