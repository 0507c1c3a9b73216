import { uriVariants } from "../../governance/policy/uri_variants.ts";
import {
  enclosingSkillUris,
  filesOf,
  hasSkillScheme,
  type SkillFile,
  urisOfSkill,
} from "../../mcp/skills.ts";
import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { isOutage } from "../errors.ts";
import { type CatalogEntry, type Listing, NO_SKILLS } from "./listing.ts";
import type { MergedCatalog } from "./merged_catalog.ts";
import { withheld, withoutWithheld } from "./pinned_definitions.ts";

interface Lookup {
  readonly backend: Backend;
  readonly caller: Caller;
  /** What is asked for. Before it is refused, the pins are read as KV has them now. */
  readonly uri?: string;
  /** A list that was requested at or before this time is fetched again. */
  readonly changedAt?: number;
}

/** One backend's skills as one caller sees them, and what its pins allow of them. */
export class BackendSkills {
  readonly #backend: Backend;
  readonly #listed: Listing;
  /** The listing without what pinning withholds. */
  readonly #served: Listing;
  /** Under `enforce`. A backend cannot free a skill's files from its pin by no longer listing it. */
  readonly #pinned: ReadonlySet<string>;
  /** Why the skills could not be listed. Resources that are no part of one stay readable. */
  readonly #failure: Error | undefined;

  static async read(catalog: MergedCatalog, lookup: Lookup): Promise<BackendSkills> {
    const { backend, caller, uri, changedAt } = lookup;
    const request = { backend, section: "skills", caller } as const;
    let failure: Error | undefined;
    const listed = await catalog.unscreened(request, changedAt).catch((error) => {
      if (!isOutage(error)) throw error;
      failure = error;
      return NO_SKILLS;
    });
    let served = await catalog.screened(request, listed);
    if (uri && skillsAround(uri, listed).length > skillsAround(uri, served).length) {
      served = withoutWithheld(listed, await catalog.pins.withheld(request, listed));
    }
    const pinned = backend.config.pin === "enforce"
      ? await catalog.pins.skillsOf(backend)
      : new Set<string>();
    return new BackendSkills(backend, { listed, served, pinned, failure });
  }

  private constructor(
    backend: Backend,
    found: { listed: Listing; served: Listing; pinned: ReadonlySet<string>; failure?: Error },
  ) {
    this.#backend = backend;
    this.#listed = found.listed;
    this.#served = found.served;
    this.#pinned = found.pinned;
    this.#failure = found.failure;
  }

  /** A file as the served skills list it. Nested skills list it more than once. */
  filesAt(uri: string): SkillFile[] {
    return skillsAround(uri, this.#served)
      .flatMap(({ sent }) => filesOf(sent).filter((file) => file.uri === uri));
  }

  /** The URIs of all the served skills' files. */
  fileUris(): string[] {
    return [...this.#served.entries.values()].flatMap(({ sent }) => urisOfSkill(sent));
  }

  /** Whether `enforce` keeps a file or a directory from being served. */
  withholds(uri: string): boolean {
    if (!this.isWithinPins(uri)) return false;
    const below = `${uri}/`;
    const around = skillsAround(uri, this.#served).flatMap(({ sent }) => urisOfSkill(sent));
    return !around.some((file) => file === uri || file.startsWith(below)) &&
      !this.#served.entries.keys().some((skill) => skill.startsWith(below));
  }

  /** Why a URI is withheld. `undefined` if no listed skill has it, so that it counts as unknown. */
  whyWithheld(uri: string): Error | undefined {
    const { name: backend } = this.#backend;
    const around = skillsAround(uri, this.#listed);
    if (around.length === 0) return this.#failure;
    const skill = around.find(({ name }) => !this.#served.entries.has(name));
    if (skill === undefined) return withheld(backend, "the approved skill does not list this file");
    return skill.sent.resources === "dynamic"
      ? withheld(backend, "this skill is dynamic, so its files cannot be pinned")
      : withheld(backend, { kind: "skill", name: skill.name });
  }

  /** Whether `enforce` covers a URI, in any meaning that the backend might give it. */
  isWithinPins(uri: string): boolean {
    if (this.#backend.config.pin !== "enforce") return false;
    const { entries, dropped } = this.#listed;
    if (this.#listed === NO_SKILLS && this.#pinned.size === 0 && !this.#failure) return false;
    return uriVariants(uri).some((variant) =>
      hasSkillScheme(variant) ||
      enclosingSkillUris(variant)
        .some((skill) => entries.has(skill) || dropped.has(skill) || this.#pinned.has(skill))
    );
  }
}

function skillsAround(uri: string, { entries }: Listing): CatalogEntry[] {
  if (entries.size === 0) return [];
  return enclosingSkillUris(uri).flatMap((skill) => entries.get(skill) ?? []);
}
