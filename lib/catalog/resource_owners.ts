import type { Backend } from "../backends/backend.ts";
import type { Caller } from "../backends/caller.ts";
import { BoundedCache } from "../base/bounded_cache.ts";
import { type Clock, DAY, HOUR } from "../base/clock.ts";
import { matchesGlob } from "../base/glob.ts";
import { sha256 } from "../crypto/hash.ts";
import { declared } from "../mcp/capabilities.ts";
import type { Store, Table } from "../store/mod.ts";
import type { ChangedAt, Directory } from "./directory.ts";
import type { Listing, Offer } from "./listing.ts";
import type { Section } from "./sections.ts";

/** By principal, hash of a URI and backend: that backend named the URI in a result. */
const MENTIONS: Table<null> = { name: "resource_mention", version: 1 };
const MAX_MENTIONS_PER_RESULT = 500;

/** The ways in which a catalog claims a URI, the surest first. A completion names a whole template. */
const CLAIMS: readonly [Section, (uri: string, listing: Listing) => boolean][] = [
  ["resources", (uri, { offers }) => offers.has(uri)],
  ["tools", (uri, { namedUris }) => namedUris.has(uri)],
  ["resourceTemplates", (uri, { offers }) => offers.has(uri)],
  ["resourceTemplates", fitsTemplate],
];

/**
 * Says which backend a resource URI belongs to. URIs are not rewritten, because they also stand in
 * text that the gateway does not read. Nor is a URI tried on every backend, which would show it to all.
 */
export class ResourceOwners {
  readonly #directory: Directory;
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #recorded: BoundedCache<true>;

  constructor(directory: Directory, { store, clock }: { store: Store; clock: Clock }) {
    this.#directory = directory;
    this.#store = store;
    this.#clock = clock;
    this.#recorded = new BoundedCache(clock, 50_000);
  }

  /** Remembers that a backend's result named these URIs to a caller. */
  async noteMentions(uris: readonly string[], backend: Backend, caller: Caller): Promise<void> {
    const ids = [...new Set(uris)].slice(0, MAX_MENTIONS_PER_RESULT)
      .map((uri) => [caller.principal.id, sha256(uri), backend.name])
      .filter((id) => !this.#recorded.get(id.join()));
    if (ids.length === 0) return;
    const transaction = this.#store.transaction();
    const expiresAt = this.#clock.now() + 7 * DAY;
    for (const id of ids) transaction.put(MENTIONS, id, { value: null, expiresAt });
    await transaction.commit();
    for (const id of ids) this.#recorded.set(id.join(), true, HOUR);
  }

  /** The surest kind of claim wins, and among equal claims the backend that is configured first. */
  async ownerOf(uri: string, caller: Caller): Promise<Backend | undefined> {
    const directory = this.#directory;
    let failure: Error | undefined;
    const claimant = async (changedAt?: ChangedAt): Promise<Backend | undefined> => {
      for (const [section, claims] of CLAIMS) {
        const test = (listing: Listing): boolean => claims(uri, listing);
        const found = await directory.firstWith(section, caller, { test, changedAt });
        if (found.backend) return found.backend;
        failure ??= found.failure;
      }
    };
    const lookedAt = this.#clock.now();
    const owner = await claimant() ?? await this.#mentioner(uri, caller);
    if (owner !== undefined) return owner;
    const { listings, failures } = await directory.gather("description", caller);
    const servers = [...listings].filter(([, { description }]) =>
      declared(description?.capabilities, "resources")
    );
    const isAllKnown = failures.length === 0 && !directory.hidesAnyFrom(caller);
    if (servers.length === 1 && isAllKnown) return servers[0][0];
    const late = await claimant(await directory.lookingAgain(caller, lookedAt));
    if (late === undefined && failure) throw failure;
    return late;
  }

  async #mentioner(uri: string, caller: Caller): Promise<Backend | undefined> {
    const rows = this.#store.scan(MENTIONS, { prefix: [caller.principal.id, sha256(uri)] });
    const names = await Array.fromAsync(rows, ({ id }) => id[2]);
    return this.#directory.backendsOf(caller).find(({ name }) => names.includes(name));
  }
}

const templateGlobs = new WeakMap<Offer, string>();

/** Each expression of an RFC 6570 template stands for any text: the backend does the exact match. */
function globOf(template: Offer): string {
  let glob = templateGlobs.get(template);
  if (glob === undefined) {
    templateGlobs.set(template, glob = template.offeredAs.replace(/(?:\{[^{}]*\}|\*)+/g, "*"));
  }
  return glob;
}

function fitsTemplate(uri: string, { offers }: Listing): boolean {
  return offers.values().some((template) => matchesGlob(globOf(template), uri));
}
