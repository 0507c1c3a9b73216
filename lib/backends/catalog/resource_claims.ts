import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { BackendDeniedError, isOutage } from "../errors.ts";
import { AccountNeededError } from "../credentials/personal_accounts.ts";
import { matchesGlob } from "../../base/glob.ts";
import { enclosingSkillUris, urisOfSkill } from "../../mcp/skills.ts";
import type { ChangedAt, MergedCatalog } from "./merged_catalog.ts";
import { type Listing, NO_SKILLS } from "./listing.ts";
import { isAppPage } from "./named_uris.ts";
import type { ListKind } from "./sections.ts";

/** One way in which a backend's catalog claims a URI. */
type Claim = readonly [ListKind, (uri: string, listing: Listing) => boolean];

const lists = (uri: string, { entries, dropped }: Listing): boolean =>
  entries.has(uri) || dropped.has(uri);
const isInSkill = (uri: string, listing: Listing): boolean =>
  listing.entries.size + listing.dropped.size > 0 &&
  enclosingSkillUris(uri).some((skill) => lists(skill, listing));
const isSkillFile = (uri: string, { entries }: Listing): boolean =>
  entries.size > 0 &&
  enclosingSkillUris(uri).flatMap((skill) => entries.get(skill) ?? [])
    .some(({ sent }) => urisOfSkill(sent).includes(uri));
const IS_TEMPLATE: Claim = ["resourceTemplates", lists];
const IS_NAMED_BY_TOOL: Claim = ["tools", (uri, { namedUris }) => namedUris.has(uri)];

/** From the strongest claim to the weakest. */
const CLAIMS: readonly Claim[] = [
  ["resources", lists],
  IS_NAMED_BY_TOOL,
  IS_TEMPLATE,
  ["resourceTemplates", (uri, listing) => globsOf(listing).some((glob) => fits(glob, uri, true))],
  ["skills", isInSkill],
];
/** A template that fixes no scheme, like `{+uri}`, fits everybody's URIs. */
const FITS_ANY_SCHEME: Claim = [
  "resourceTemplates",
  (uri, listing) => globsOf(listing).some((glob) => fits(glob, uri, false)),
];

const templateGlobs = new WeakMap<Listing, string[]>();

/** Each expression of an RFC 6570 template stands for any text: the backend does the exact match. */
function globsOf(listing: Listing): string[] {
  let globs = templateGlobs.get(listing);
  if (globs === undefined) {
    const templates = [...listing.entries.keys(), ...listing.dropped];
    globs = templates.map((template) => template.replace(/(?:\{[^{}]*\}|\*)+/g, "*"));
    templateGlobs.set(listing, globs);
  }
  return globs;
}

function fits(glob: string, uri: string, fixesScheme: boolean): boolean {
  return /^[^*:]*:/.test(glob) === fixesScheme && matchesGlob(glob, uri);
}

/**
 * Which backends claim a URI, by the catalogs that one caller sees. Each is read at most once. A
 * lookup fails if a backend that is down could have changed its answer.
 */
export class ResourceClaims {
  /** Why a backend was skipped: it needs an account, or it refuses this caller. */
  refusal: Error | undefined;
  /** The caller's backends that have no `resources` setting. */
  readonly claimants: readonly Backend[];
  readonly #catalog: MergedCatalog;
  readonly #caller: Caller;
  readonly #changedAt: ChangedAt | undefined;
  readonly #reads = new Map<string, Promise<Listing>>();

  constructor(catalog: MergedCatalog, caller: Caller, changedAt?: ChangedAt) {
    this.claimants = catalog.backendsOf(caller).filter(({ config }) => !config.resources);
    this.#catalog = catalog;
    this.#caller = caller;
    this.#changedAt = changedAt;
  }

  /** Whether a backend claims a URI in any way. */
  async isClaimedBy(backend: Backend, uri: string): Promise<boolean> {
    for (const [kind, test] of [...CLAIMS, FITS_ANY_SCHEME]) {
      if (test(uri, await this.#read(backend, kind))) return true;
    }
    return false;
  }

  /** The backend with the strongest claim, and among equals the one configured first. */
  strongest(uri: string): Promise<Backend | undefined> {
    // A completion names a whole template.
    return this.#first(uri, uri.includes("{") ? [IS_TEMPLATE, ...CLAIMS] : CLAIMS);
  }

  byTemplateOfAnyScheme(uri: string): Promise<Backend | undefined> {
    return this.#first(uri, [FITS_ANY_SCHEME]);
  }

  /**
   * The backends whose tools use this MCP App page. `withheld` if pinning withholds all such tools.
   */
  async usersOfPage(uri: string): Promise<{ served: Backend[]; withheld: Backend[] }> {
    const users = { served: [] as Backend[], withheld: [] as Backend[] };
    if (!isAppPage(uri)) return users;
    for await (const [backend, listing] of this.#listings("tools")) {
      if (!listing.namedUris.has(uri)) continue;
      const { namedUris } = await this.#served(backend, listing);
      users[namedUris.has(uri) ? "served" : "withheld"].push(backend);
    }
    return users;
  }

  /**
   * The backend in whose skill a URI lies. Among several, one that has the skill pinned goes first.
   * `null` if that one is down, disabled or closed to the caller, so that no other takes its place.
   */
  async bySkill(uri: string): Promise<Backend | null | undefined> {
    const caller = this.#caller;
    const { backends, pins } = this.#catalog;
    const listings = await Promise.all(
      this.claimants.map((backend) => this.#skillsOf(backend)),
    );
    const rivals = this.claimants.filter((_, at) => listings[at] && isInSkill(uri, listings[at]));
    const absent = backends.filter((backend) =>
      !backend.config.resources && (caller.endpoint.serves?.(backend.name) ?? true) &&
      !listings[this.claimants.indexOf(backend)]
    );
    if (rivals.length <= 1 && absent.length === 0) return rivals[0];
    const skills = enclosingSkillUris(uri);
    for (const backend of [...rivals, ...absent]) {
      const request = rivals.includes(backend)
        ? { backend, section: "skills", caller } as const
        : undefined;
      const pinned = await pins.skillsOf(backend, request);
      if (skills.some((skill) => pinned.has(skill))) return request ? backend : null;
    }
    return rivals[0];
  }

  async #first(uri: string, claims: readonly Claim[]): Promise<Backend | undefined> {
    for (const [kind, test] of claims) {
      for await (const [backend, listing] of this.#listings(kind)) {
        // A skill's entry lists its files as well as `resources/list` does.
        const isFile = kind === "resources" && !test(uri, listing) &&
          isSkillFile(uri, await this.#read(backend, "skills"));
        if (!isFile && !test(uri, listing)) continue;
        if (kind !== "tools" || test(uri, await this.#served(backend, listing))) return backend;
      }
    }
  }

  /** Requests all listings at once, and yields them in the configuration's order. */
  async *#listings(kind: ListKind): AsyncGenerator<[Backend, Listing]> {
    const reads = this.claimants.map((backend) => this.#read(backend, kind));
    for (const [index, backend] of this.claimants.entries()) {
      const listing = await reads[index].catch((error) => {
        if (!(error instanceof AccountNeededError || error instanceof BackendDeniedError)) {
          throw error;
        }
        this.refusal ??= error;
      });
      if (listing) yield [backend, listing];
    }
  }

  /** `undefined` if they cannot be had, which must not keep other resources from being read. */
  #skillsOf(backend: Backend): Promise<Listing | undefined> {
    return this.#unscreened(backend, "skills").catch((error) => {
      if (isOutage(error) || error instanceof AccountNeededError) return undefined;
      throw error;
    });
  }

  #read(backend: Backend, section: ListKind): Promise<Listing> {
    if (section !== "skills") return this.#unscreened(backend, section);
    return this.#skillsOf(backend).then((listing) => listing ?? NO_SKILLS);
  }

  #unscreened(backend: Backend, section: ListKind): Promise<Listing> {
    return this.#once(`${backend.name} ${section}`, () => {
      const request = { backend, section, caller: this.#caller };
      return this.#catalog.unscreened(request, this.#changedAt?.(backend));
    });
  }

  #served(backend: Backend, tools: Listing): Promise<Listing> {
    const request = { backend, section: "tools", caller: this.#caller } as const;
    return this.#once(`${backend.name} served`, () => this.#catalog.screened(request, tools));
  }

  #once(key: string, read: () => Promise<Listing>): Promise<Listing> {
    let pending = this.#reads.get(key);
    if (pending === undefined) {
      this.#reads.set(key, pending = read());
      pending.catch(() => {});
    }
    return pending;
  }
}
