import { type JsonObject, numberOf } from "../../base/json.ts";
import { foldCase, looseKey, normalized } from "../../base/unicode.ts";
import type { ArgumentRules } from "../../base/config/mod.ts";

/** A configured value that a call's arguments hold. */
export interface MatchedValue {
  readonly argument: string;
  readonly value: string;
  readonly multiplier: number;
  readonly tiers?: readonly string[];
}

function literally(value: unknown): string | undefined {
  if (typeof value === "string" || typeof value === "boolean") return String(value);
  return numberOf(value)?.toString();
}

/** A value as a lenient backend might read it: "Premium " is "premium", and "1e3" is 1000. */
function leniently(value: unknown): string | undefined {
  const literal = literally(value);
  if (literal === undefined) return undefined;
  const text = normalized(literal, "NFKC").trim();
  return text !== "" && Number.isFinite(Number(text)) ? String(Number(text)) : foldCase(text);
}

/** The configured values among a call's arguments, under any spelling, alone or in a list. */
export function valuesInUse(rules: ArgumentRules, given: JsonObject): MatchedValue[] {
  const keysByLooseKey = Map.groupBy(Object.keys(given), looseKey);
  return Object.entries(rules).flatMap(([argument, values]) => {
    const keys = keysByLooseKey.get(looseKey(argument)) ?? [];
    const passed = new Set(keys.flatMap((key) => [given[key]].flat(Infinity)).map(leniently));
    const only = keys.length === 1 ? literally(given[argument]) : undefined;
    return Object.entries(values)
      .filter(([value]) => passed.has(leniently(value)))
      .map(([value, { tiers, multiplier }]) => ({
        argument,
        value,
        tiers,
        // A backend may ignore another spelling, so only the exact value earns a discount.
        multiplier: value === only ? multiplier : Math.max(1, multiplier),
      }));
  });
}

/** The cost times each argument's highest multiplier, rounded up to whole credits. */
export function priceOf(cost: number, inUse: readonly MatchedValue[]): number {
  let price = cost;
  for (const values of Map.groupBy(inUse, ({ argument }) => argument).values()) {
    price *= Math.max(...values.map(({ multiplier }) => multiplier));
  }
  // Without this, 10 × 1.1 would round up to 12.
  return Math.ceil(Number(price.toPrecision(12)));
}
