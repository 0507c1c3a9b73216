import { CHANGES_AND_FAILURES } from "./changes.ts";
import { RULES } from "./rules.ts";
import { SIGNING_IN } from "./signing_in.ts";

/** By name, in the order in which they run. */
export const SCENARIOS = { ...SIGNING_IN, ...RULES, ...CHANGES_AND_FAILURES };
