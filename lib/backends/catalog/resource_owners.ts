import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { isOutage } from "../errors.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY, HOUR } from "../../base/clock.ts";
import { matchesGlob } from "../../base/glob.ts";
import type { Log } from "../../base/log.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { declared } from "../../mcp/capabilities.ts";
import { ERROR_CODES, quoted, RpcError } from "../../mcp/errors.ts";
import { hasSkillScheme, urisOfSkill } from "../../mcp/skills.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import type { MergedCatalog } from "./merged_catalog.ts";
import type { CatalogEntry } from "./listing.ts";
import { isAppPage } from "./named_uris.ts";
import { ResourceClaims } from "./resource_claims.ts";

/** By principal, hash of a URI and backend: that backend named the URI in a result. */
const MENTIONS: Table<null> = { name: "resource_mention", version: 1 };
const MAX_MENTIONS_PER_RESULT = 500;

/**
 * Several backends claim a URI, so serving any of them could pass one's content off as another's.
 */
class ContestedUriError extends RpcError {
  override readonly name = "ContestedUriError";
}

/** The owner of a URI; `null` if it is a backend that the caller may not reach. */
type Owner = Backend | null;

/**
 * Says which backend a resource URI belongs to. URIs are not rewritten, because they also stand in
 * text that the gateway does not read. Nor is a URI tried on every backend, which would show it to all.
 */
export class ResourceOwners {
  readonly #catalog: MergedCatalog;
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #recorded: BoundedCache<true>;

  constructor(
    catalog: MergedCatalog,
    { store, clock, log }: { store: Store; clock: Clock; log: Log },
  ) {
    this.#catalog = catalog;
    this.#store = store;
    this.#clock = clock;
    this.#log = log;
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

  /** Fails, rather than name another backend, while one that could be the owner is down. */
  async ownerOf(uri: string, caller: Caller): Promise<Backend | undefined> {
    const catalog = this.#catalog;
    const lookedAt = this.#clock.now();
    const claims = new ResourceClaims(catalog, caller);
    const owner = await this.#owner(uri, caller, claims);
    if (owner !== undefined) return owner ?? undefined;
    const { listings, failures } = await catalog.gather("description", caller);
    const servers = claims.claimants.filter((backend) =>
      declared(listings.get(backend)?.description?.capabilities, "resources")
    );
    const isAllKnown = failures.length === 0 && !catalog.hidesAnyFrom(caller);
    if (servers.length === 1 && isAllKnown) return servers[0];
    const changedAt = await catalog.lookingAgain(caller, lookedAt);
    const late = await this.#owner(uri, caller, new ResourceClaims(catalog, caller, changedAt));
    if (late === undefined && claims.refusal) throw claims.refusal;
    return late ?? undefined;
  }

  /** Listed resources, templates or skills, each once, without those that are another backend's. */
  async rightful(entries: readonly CatalogEntry[], caller: Caller): Promise<CatalogEntry[]> {
    const claims = new ResourceClaims(this.#catalog, caller);
    const owners = new Map<string, Owner>();
    const rightful: CatalogEntry[] = [];
    for (const entry of entries) {
      const { backend, name: uri, kind } = entry;
      let owner = owners.get(uri);
      if (owner === undefined) {
        const finding = kind === "skills"
          ? this.#ownerOfSkill(entry, caller, claims)
          : this.#reservedFor(uri, caller, claims);
        owner = await finding.catch((error) => {
          if (isOutage(error) || error instanceof ContestedUriError) return null;
          throw error;
        });
        if (owner === undefined && !backend.config.resources) owner = backend;
        // Two skills with one URI may differ in their files.
        if (owner !== undefined && kind !== "skills") owners.set(uri, owner);
      }
      if (owner === backend) rightful.push(entry);
      else if (owner) {
        this.#log.report(
          `Backends "${owner.name}" and "${backend.name}" collide: both offer ${quoted(uri)} ` +
            `among their ${kind}. Only that of "${owner.name}" is served`,
        );
      }
    }
    return rightful;
  }

  /** A skill is its backend's only if all its files are. Otherwise this gives the first other owner. */
  async #ownerOfSkill(
    { backend, sent }: CatalogEntry,
    caller: Caller,
    claims: ResourceClaims,
  ): Promise<Owner | undefined> {
    for (const uri of urisOfSkill(sent)) {
      let owner = await this.#reservedFor(uri, caller, claims);
      if (owner === undefined && !hasSkillScheme(uri)) owner = await claims.strongest(uri);
      if (owner === undefined && !backend.config.resources) continue;
      if (owner !== backend) return owner;
    }
    return backend;
  }

  async #owner(uri: string, caller: Caller, claims: ResourceClaims): Promise<Owner | undefined> {
    let mentions: Promise<Backend[]> | undefined;
    const mentioners = (): Promise<Backend[]> => mentions ??= this.#mentioners(uri, caller);
    const reserved = await this.#reservedFor(uri, caller, claims, mentioners);
    if (reserved !== undefined) return reserved;
    const strongest = await claims.strongest(uri);
    if (strongest && !isAppPage(uri)) return strongest;
    // A result may link to another backend's resource, but a page is shown as the result's own.
    const { withheld } = await claims.usersOfPage(uri);
    const rivals = [...strongest ? [strongest] : [], ...await mentioners()];
    const owner = rivals[0] ?? await claims.byTemplateOfAnyScheme(uri);
    if (owner === undefined) return undefined;
    this.#requireOneOwner(uri, [owner, ...rivals, ...withheld]);
    return claims.claimants.includes(owner) ? owner : null;
  }

  /**
   * The owner by configuration, by name, by a skill or by a tool's page. Listing the URI does not override it.
   */
  async #reservedFor(
    uri: string,
    caller: Caller,
    claims: ResourceClaims,
    mentioners?: () => Promise<Backend[]>,
  ): Promise<Owner | undefined> {
    const { backends } = this.#catalog;
    const assigned = backends.filter(({ config }) =>
      config.resources?.some((pattern) => matchesGlob(pattern, uri))
    );
    if (assigned.length > 0) {
      return this.#catalog.backendsOf(caller).find((one) => assigned.includes(one)) ?? null;
    }
    const label = (isAppPage(uri) ? /^ui:\/\/([^/?#]*)/ : /^([^:]*):/).exec(uri)?.[1];
    const namesake = backends.find(({ name, config }) => name === label && !config.resources);
    if (namesake && (caller.endpoint.serves?.(namesake.name) ?? true)) {
      if (!claims.claimants.includes(namesake)) return null;
      if (await claims.isClaimedBy(namesake, uri)) return namesake;
      if ((await mentioners?.())?.includes(namesake)) return namesake;
    }
    // In another scheme, a skill must not take the resources that a backend lists.
    if (hasSkillScheme(uri) && !uri.includes("{")) {
      // A scheme is the same in any case (RFC 3986 §3.1).
      return await claims.bySkill(uri.replace(/^skill/i, "skill"));
    }
    const { served, withheld } = await claims.usersOfPage(uri);
    if (served.length === 0) return undefined;
    // An unapproved definition cannot contest the page of an approved tool.
    const isApproved = served[0].config.pin === "enforce";
    const others = isApproved ? [] : [...withheld, ...await mentioners?.() ?? []];
    this.#requireOneOwner(uri, [...served, ...others]);
    return served[0];
  }

  #requireOneOwner(uri: string, rivals: readonly Backend[]): void {
    const names = [...new Set(rivals)].map(({ name }) => `"${name}"`);
    if (names.length === 1) return;
    this.#log.report(
      `Backends ${names.join(" and ")} collide: each claims ${quoted(uri)}, so it is not served. ` +
        'Add it to the "resources" of its owner',
    );
    throw new ContestedUriError(
      ERROR_CODES.resourceNotFound,
      "Several backends claim this resource. The gateway's operator has to say whose it is",
      { data: { uri } },
    );
  }

  async #mentioners(uri: string, caller: Caller): Promise<Backend[]> {
    const rows = this.#store.scan(MENTIONS, { prefix: [caller.principal.id, sha256(uri)] });
    const names = await Array.fromAsync(rows, ({ id }) => id[2]);
    return this.#catalog.backends.filter(({ name, config }) =>
      names.includes(name) && !config.resources && (caller.endpoint.serves?.(name) ?? true)
    );
  }
}
