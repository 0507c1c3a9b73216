import type { Outcome } from "../mcp/envelope.ts";

/** A failure as a tool's result, which every client shows to its model. */
export function toolError(text: string): Outcome {
  return { result: { content: [{ type: "text", text }], isError: true } };
}
