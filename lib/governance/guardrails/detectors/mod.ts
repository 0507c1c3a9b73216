import type { GuardrailConfig } from "../../../base/config/guardrail_schema.ts";
import type { Detector } from "./detector.ts";

const BUILT_IN = {
  secrets: () => import("./secrets.ts"),
  credit_card: () => import("./credit_card.ts"),
  iban: () => import("./iban.ts"),
  email: () => import("./email.ts"),
};

/** Loads the detectors that a guardrail names, and no others. */
export function loadDetectors(
  { detect, patterns }: Pick<GuardrailConfig, "detect" | "patterns">,
): Promise<Detector[]> {
  return Promise.all([
    ...[...new Set(detect)].map(async (kind) => (await BUILT_IN[kind]()).detector),
    ...Object.entries(patterns).map(async ([kind, source]) =>
      (await import("./pattern.ts")).patternDetector(kind, source)
    ),
  ]);
}
