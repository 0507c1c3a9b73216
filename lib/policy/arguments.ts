import { type JsonObject, numberOf } from "../base/json.ts";
import type { ArgumentRules } from "../config/mod.ts";
import { foldCase } from "../mcp/look_alikes.ts";

/** A configured value that a call's arguments hold. */
export interface ValueInUse {
  readonly argument: string;
  readonly value: string;
  readonly multiplier: number;
  readonly tiers?: readonly string[];
}

/** A value as a lenient backend might read it: "Premium " is "premium", and "1e3" is 1000. */
function leniently(value: unknown): string | undefined {
  const number = numberOf(value);
  if (number === undefined && typeof value !== "string" && typeof value !== "boolean") {
    return undefined;
  }
  const text = String(number ?? value).normalize("NFKC").trim();
  return text !== "" && Number.isFinite(Number(text)) ? String(Number(text)) : foldCase(text);
}

function looseKey(key: string): string {
  return foldCase(key.normalize("NFKC")).replace(/[\s_-]/g, "");
}

/** The configured values among a call's arguments, under any spelling, alone or in a list. */
export function valuesInUse(rules: ArgumentRules, given: JsonObject): ValueInUse[] {
  return Object.entries(rules).flatMap(([argument, values]) => {
    const wanted = looseKey(argument);
    const passed = new Set(
      Object.keys(given).filter((key) => looseKey(key) === wanted)
        .flatMap((key) => [given[key]].flat(Infinity)).map(leniently),
    );
    return Object.entries(values)
      .filter(([value]) => passed.has(leniently(value)))
      .map(([value, rule]) => ({ argument, value, ...rule }));
  });
}

/** The cost times each argument's highest multiplier, rounded up to whole credits. */
export function priceOf(cost: number, inUse: readonly ValueInUse[]): number {
  let price = cost;
  for (const values of Map.groupBy(inUse, ({ argument }) => argument).values()) {
    price *= Math.max(...values.map(({ multiplier }) => multiplier));
  }
  // Without this, 10 × 1.1 would round up to 12.
  return Math.ceil(Number(price.toPrecision(12)));
}
