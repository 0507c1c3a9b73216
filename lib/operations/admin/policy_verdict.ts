import type { Refusal } from "../../mcp/refusal.ts";

/** What one check says of a hypothetical call. */
export interface PolicyVerdict {
  /** `depends`: on something that the gateway learns only when the call is made. */
  readonly result: "passes" | "refuses" | "depends";
  readonly why: string;
}

export const passes = (why: string): PolicyVerdict => ({ result: "passes", why });
export const refuses = (why: string): PolicyVerdict => ({ result: "refuses", why });
export const depends = (why: string): PolicyVerdict => ({ result: "depends", why });

export function told({ message }: Refusal): PolicyVerdict {
  return refuses(`They would be told: ${message}.`);
}

export const UNJUDGED: PolicyVerdict = depends("It cannot be judged without the call's arguments.");
