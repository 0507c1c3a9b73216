import type { Risk } from "../../base/config/mod.ts";

/** What every page calls each risk. */
export const RISK_LABELS: Readonly<Record<Risk, string>> = {
  READ_ONLY: "Read-only",
  LOCAL_MUTATION: "Changes data",
  EXTERNAL_MUTATION: "Acts on outside systems",
  DESTRUCTIVE: "Destructive",
};
