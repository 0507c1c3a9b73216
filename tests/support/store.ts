import { KeyRing } from "../../lib/base/crypto/key_ring.ts";
import { Store } from "../../lib/base/store/mod.ts";
import { TestClock } from "./clock.ts";

/** A store on a real, in-memory KV. */
export async function openTestStore(clock = new TestClock()) {
  const kv = await Deno.openKv(":memory:");
  const keys = new KeyRing(["11".repeat(32)]);
  const store = new Store(kv, { keys, clock });
  return { kv, clock, keys, store, [Symbol.dispose]: () => kv.close() };
}
