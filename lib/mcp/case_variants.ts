import type { JsonObject } from "../base/json.ts";
import { foldCase } from "../base/unicode.ts";
import { invalidParams, quoted } from "./errors.ts";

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
