import { BUILT_IN_TIERS, type Config } from "../../base/config/mod.ts";
import type { Identity } from "../../identity/identity.ts";
import { isAmong } from "../policy/people_selector.ts";

export interface Tier {
  readonly name: string;
  /** Absent: no limit. */
  readonly requestsPerMinute?: number;
  /** Absent: no limit. */
  readonly creditsPerMonth?: number;
}

type TierSettings = Pick<Config, "tiers" | "defaultTier" | "login">;

/** The built-in and the configured tiers, and which of them someone is in. */
export class Tiers {
  readonly #settings: TierSettings;
  readonly #byName = new Map<string | undefined, Tier>();

  constructor(settings: TierSettings) {
    this.#settings = settings;
    for (const name of Object.keys({ ...BUILT_IN_TIERS, ...settings.tiers })) {
      const { requestsPerMinute = BUILT_IN_TIERS[name] ?? BUILT_IN_TIERS.pro, creditsPerMonth } =
        settings.tiers[name] ?? {};
      this.#byName.set(name, { name, requestsPerMinute, creditsPerMonth });
    }
  }

  get names(): string[] {
    return [...this.#byName.values()].map(({ name }) => name);
  }

  /** The first of `names` that is a tier. One that was removed from the configuration is skipped. */
  firstOf(...names: (string | undefined)[]): Tier | undefined {
    return this.#byName.get(names.find((name) => this.#byName.has(name)));
  }

  /** Someone's tier, where the operator has set none for their tenant. */
  of(identity: Identity): Tier {
    const { tiers, login, defaultTier } = this.#settings;
    const byGroup = Object.keys(tiers).find((name) => isAmong(identity, tiers[name]));
    const tier = this.firstOf(identity.tier, byGroup, login[identity.provider]?.tier, defaultTier);
    if (tier === undefined) throw new RangeError(`defaultTier "${defaultTier}" is no tier`);
    return tier;
  }
}
