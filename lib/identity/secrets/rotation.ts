import { type Clock, HOUR, SECOND } from "../../base/clock.ts";
import type { Limits } from "../../base/config/mod.ts";
import type { KeyRing } from "../../base/crypto/key_ring.ts";
import { LONGEST_TICKET_MS } from "../../base/crypto/tickets.ts";
import type { Resealing, Store, Table } from "../../base/store/mod.ts";

/**
 * Keyed by the list of key ids: the time since which every record has been sealed with the first.
 */
const ROTATIONS: Table<{ readonly cleanSince: number }> = { name: "key_rotation", version: 1 };

/** Longer than the lifetime of a sign-in attempt, or of a link that connects an account. */
const UNDER_WAY_MS = HOUR;

/** How a rotation went, and what follows for the old keys. */
export interface Rotation extends Omit<Resealing, "stale"> {
  readonly sealingKey: string;
  readonly oldKeys: readonly string[];
  /** Records found under an old key after all were resealed: some instance still seals with it. */
  readonly newlyStale: number;
  /**
   * When the last browser session, sign-in or input request under an old key ends. Absent while an
   * instance still seals with an old key.
   */
  readonly oldKeysNeededUntil?: number;
  /**
   * When the last convenience cookie under an old key expires, such as a remembered consent.
   */
  readonly oldCookiesLastUntil?: number;
  readonly oldKeysCanGo: boolean;
}

export interface RotationServices {
  readonly keys: KeyRing;
  readonly clock: Clock;
  readonly limits: Pick<Limits, "browserSessionSeconds" | "inputSeconds">;
  readonly onProgress: (step: "sealing" | "checking", soFar: Readonly<Resealing>) => void;
}

/** Moves every record to the first key, while the gateway serves. It may be run any number of times. */
export async function rotate(
  store: Store,
  { keys, clock, limits, onProgress }: RotationServices,
): Promise<Rotation> {
  const { keyIds } = keys;
  const [sealingKey, ...oldKeys] = keyIds;
  const earlier = await store.get(ROTATIONS, keyIds);
  const pass = (step: "sealing" | "checking"): Promise<Resealing> =>
    store.reseal({
      // Deleted first, so that a crash during resealing cannot leave an outdated `cleanSince`.
      beforeWriting: () => store.delete(ROTATIONS, keyIds),
      onProgress: (soFar) => onProgress(step, soFar),
    });

  const { stale, ...first } = await pass("sealing");
  const second = stale > 0 ? await pass("checking") : undefined;
  const newlyStale = (earlier ? stale : 0) + (second?.stale ?? 0);
  const resealed = first.resealed + (second?.resealed ?? 0);
  const result = { ...first, resealed, sealingKey, oldKeys, newlyStale, oldKeysCanGo: false };
  if (oldKeys.length === 0 || newlyStale > 0) return result;

  const cleanSince = earlier?.cleanSince ?? clock.now();
  if (!earlier) await store.put(ROTATIONS, keyIds, { value: { cleanSince } });
  const oldKeysNeededUntil = cleanSince +
    Math.max(UNDER_WAY_MS, limits.browserSessionSeconds * SECOND, limits.inputSeconds * SECOND);
  return {
    ...result,
    oldKeysNeededUntil,
    oldCookiesLastUntil: cleanSince + LONGEST_TICKET_MS,
    oldKeysCanGo: oldKeysNeededUntil <= clock.now(),
  };
}
