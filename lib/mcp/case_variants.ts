import type { JsonObject } from "../base/json.ts";
import { invalidParams, quoted } from "./errors.ts";

/** Folds case as lenient JSON decoders do, for which "ſ" is "s" and the Kelvin sign is "k". */
export function foldCase(key: string): string {
  return key.toLowerCase().toUpperCase().replaceAll("I\u0307", "I");
}

/**
 * Refuses a key that a case-insensitive backend would take for one of `checked`. It could carry a
 * value past the gateway's checks (CVE-2026-27896).
 */
export function refuseCaseVariants(object: JsonObject, checked: readonly string[]): void {
  for (const key of Object.keys(object)) {
    if (checked.includes(key)) continue;
    const folded = foldCase(key);
    const intended = checked.find((name) => foldCase(name) === folded);
    if (intended !== undefined) throw invalidParams(`${quoted(key)} must be spelled "${intended}"`);
  }
}
