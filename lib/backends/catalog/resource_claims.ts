import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { BackendDeniedError } from "../errors.ts";
import { AccountNeededError } from "../credentials/personal_accounts.ts";
import { matchesGlob } from "../../base/glob.ts";
import type { ChangedAt, MergedCatalog } from "./merged_catalog.ts";
import type { Listing } from "./listing.ts";
import { isAppPage } from "./named_uris.ts";
import type { ListKind } from "./sections.ts";

/** One way in which a backend's catalog claims a URI. */
type Claim = readonly [ListKind, (uri: string, listing: Listing) => boolean];

const lists = (uri: string, { offers, dropped }: Listing): boolean =>
  offers.has(uri) || dropped.has(uri);
const IS_TEMPLATE: Claim = ["resourceTemplates", lists];
const IS_NAMED_BY_TOOL: Claim = ["tools", (uri, { namedUris }) => namedUris.has(uri)];

/** The surest first. */
const CLAIMS: readonly Claim[] = [
  ["resources", lists],
  IS_NAMED_BY_TOOL,
  IS_TEMPLATE,
  ["resourceTemplates", (uri, listing) => globsOf(listing).some((glob) => fits(glob, uri, true))],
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
    const templates = [...listing.offers.keys(), ...listing.dropped];
    globs = templates.map((template) => template.replace(/(?:\{[^{}]*\}|\*)+/g, "*"));
    templateGlobs.set(listing, globs);
  }
  return globs;
}

function fits(glob: string, uri: string, fixesScheme: boolean): boolean {
  return /^[^*:]*:/.test(glob) === fixesScheme && matchesGlob(glob, uri);
}

/**
 * What the catalogs that one caller sees say about URIs. Each is read at most once. A backend that is
 * down fails every question whose answer its catalog could change.
 */
export class ResourceClaims {
  /** Why a backend that wants an account, or refuses this caller, was passed over. */
  refusal: Error | undefined;
  /** The caller's backends whose URIs the configuration leaves open. */
  readonly claimants: readonly Backend[];
  readonly #directory: MergedCatalog;
  readonly #caller: Caller;
  readonly #changedAt: ChangedAt | undefined;
  readonly #readings = new Map<string, Promise<Listing>>();

  constructor(directory: MergedCatalog, caller: Caller, changedAt?: ChangedAt) {
    this.claimants = directory.backendsOf(caller).filter(({ config }) => !config.resources);
    this.#directory = directory;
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

  /** The backend with the surest claim, and among equals the one configured first. */
  surest(uri: string): Promise<Backend | undefined> {
    // A completion names a whole template.
    return this.#first(uri, uri.includes("{") ? [IS_TEMPLATE, ...CLAIMS] : CLAIMS);
  }

  byTemplateOfAnyScheme(uri: string): Promise<Backend | undefined> {
    return this.#first(uri, [FITS_ANY_SCHEME]);
  }

  /** The backends with a tool whose page this is, by whether pinning withholds all those tools. */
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

  async #first(uri: string, claims: readonly Claim[]): Promise<Backend | undefined> {
    for (const [kind, test] of claims) {
      for await (const [backend, listing] of this.#listings(kind)) {
        if (!test(uri, listing)) continue;
        if (kind !== "tools" || test(uri, await this.#served(backend, listing))) return backend;
      }
    }
  }

  /** All are asked at once, and none is awaited before its turn. */
  async *#listings(kind: ListKind): AsyncGenerator<[Backend, Listing]> {
    const readings = this.claimants.map((backend) => this.#read(backend, kind));
    for (const [index, backend] of this.claimants.entries()) {
      const listing = await readings[index].catch((error) => {
        if (!(error instanceof AccountNeededError || error instanceof BackendDeniedError)) {
          throw error;
        }
        this.refusal ??= error;
      });
      if (listing) yield [backend, listing];
    }
  }

  #read(backend: Backend, section: ListKind): Promise<Listing> {
    return this.#once(`${backend.name} ${section}`, () => {
      const subject = { backend, section, caller: this.#caller };
      return this.#directory.unscreened(subject, this.#changedAt?.(backend));
    });
  }

  #served(backend: Backend, tools: Listing): Promise<Listing> {
    const subject = { backend, section: "tools", caller: this.#caller } as const;
    return this.#once(`${backend.name} served`, () => this.#directory.screened(subject, tools));
  }

  #once(key: string, read: () => Promise<Listing>): Promise<Listing> {
    let reading = this.#readings.get(key);
    if (reading === undefined) {
      this.#readings.set(key, reading = read());
      reading.catch(() => {});
    }
    return reading;
  }
}
