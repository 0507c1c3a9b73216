import { setTimeout as sleep } from "node:timers/promises";
import type { Random } from "./random.ts";
import { SABOTAGES } from "./sabotage.ts";

/** Past the 5 seconds after which the gateway gives an operation up. It still goes through. */
const LONG_STALL_MS = 5300;

/** What the run has ordered for one instance. */
export interface Weather {
  isStormy: boolean;
  /** Every operation fails. */
  isDown: boolean;
  /** How far the clock is ahead, in milliseconds. */
  ahead: number;
}

interface Options {
  weather: Weather;
  random: Random;
  sabotage: string[];
  report(fault: string): void;
}

/** The part of a database that a serving gateway uses, with faults while the weather is stormy. */
export function faultyKv(kv: Deno.Kv, { weather, random, sabotage, report }: Options): Deno.Kv {
  const cheats = () => weather.isStormy ? sabotage : [];

  function fail(kind: string): never {
    report(`kv ${kind}`);
    throw new Error(`Injected fault: ${kind}`);
  }

  async function stall() {
    if (!random.chance(0.01)) return;
    report("kv stall");
    await sleep(random.chance(0.04) ? LONG_STALL_MS : random.between(20, 400));
  }

  async function disturb<Result>(operation: () => Promise<Result>): Promise<Result> {
    if (weather.isDown) fail("outage");
    if (!weather.isStormy) return await operation();
    if (random.chance(0.015)) fail("before");
    await stall();
    const result = await operation();
    await stall();
    return result;
  }

  function atomic() {
    const checks: Deno.AtomicCheck[] = [];
    const writes: { key: Deno.KvKey; value?: unknown; options?: { expireIn?: number } }[] = [];

    async function commit() {
      const active = cheats().map((name) => SABOTAGES[name]);
      const real = kv.atomic();
      const isUnchecked = writes.some(({ key }) => active.some((one) => one.unchecked === key[0]));
      // The wait lets racing requests read before any of them writes.
      if (isUnchecked) await sleep(250);
      else real.check(...checks);
      for (const { key, value, options } of writes) {
        const isAtRisk = active.some(({ dropped }) => dropped && `${key[0]}`.startsWith(dropped));
        if (isAtRisk && random.chance(0.5)) continue;
        if (value !== undefined) real.set(key, value, options);
        else if (!cheats().includes("revocation")) real.delete(key);
      }
      return await real.commit();
    }

    const operation = {
      check: (...more) => (checks.push(...more), operation),
      set: (key, value, options) => (writes.push({ key, value, options }), operation),
      delete: (key) => (writes.push({ key }), operation),
      async commit() {
        const result = await disturb(commit);
        if (!result.ok || !weather.isStormy) return result;
        if (random.chance(0.04)) fail("after");
        if (!random.chance(0.04)) return result;
        report("kv false conflict");
        return { ok: false };
      },
    };
    return operation;
  }

  return {
    atomic,
    get: (key, options) =>
      disturb(() => kv.get(key, options)).catch((error) => {
        if (cheats().includes("absent")) return { key, value: null, versionstamp: null };
        throw error;
      }),
    getMany: (keys, options) => disturb(() => kv.getMany(keys, options)),
    async *list(selector, options) {
      yield* await disturb(() => Array.fromAsync(kv.list(selector, options)));
    },
  } as unknown as Deno.Kv;
}
