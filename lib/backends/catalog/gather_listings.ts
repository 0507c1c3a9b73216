import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { AccountNeededError } from "../credentials/personal_accounts.ts";
import { BackendError, isOutage } from "../errors.ts";
import type { CatalogCache } from "./catalog_cache.ts";
import type { Listing } from "./listing.ts";
import type { SectionRequest } from "./listing_cache.ts";
import { isAppPage } from "./named_uris.ts";
import type { PinGuard } from "./pin_guard.ts";
import { INSTRUCTIONS } from "./pinned_definitions.ts";
import type { Section } from "./sections.ts";
import { unconnectedListing } from "./unconnected.ts";

/** A listing as its backend sent it, and the names in it that pinning withholds. */
interface Screened {
  readonly listing: Listing;
  readonly withheld: ReadonlySet<string>;
  /** Why the pins could not be read, in which case everything is withheld. */
  readonly failure?: Error;
  /** The listing is a placeholder, because the caller has not connected an account. */
  readonly isUnconnected?: boolean;
}

interface GatherRequest {
  readonly section: Section;
  readonly caller: Caller;
  /** When each backend's lists last changed, by its name. */
  readonly changed: ReadonlyMap<string, number> | undefined;
}

/** Reads one section from all of `backends` at once, and checks each listing against its pins. */
export async function gatherListings(
  backends: readonly Backend[],
  { section, caller, changed }: GatherRequest,
  { catalog, pins }: { catalog: CatalogCache; pins: PinGuard },
): Promise<{ screened: Map<Backend, Screened>; failures: Error[] }> {
  const settled = await Promise.allSettled(backends.map((backend) => {
    const changedAt = changed?.get(backend.name);
    // A list shows at once what another instance has connected or disconnected.
    if (changedAt !== undefined) backend.accounts?.forget(caller.principal);
    const request = { backend, section, caller };
    return catalog.read(request, { changedAt })
      .then((listing) => screen(request, listing, pins))
      .catch((error): Screened => {
        if (error instanceof AccountNeededError) {
          const listing = unconnectedListing(backend, section, error);
          return { listing, withheld: new Set(), isUnconnected: true };
        }
        throw error;
      });
  }));
  const screened = new Map<Backend, Screened>();
  const failures: Error[] = [];
  for (const [index, one] of settled.entries()) {
    if (one.status === "fulfilled") screened.set(backends[index], one.value);
    else if (isOutage(one.reason)) failures.push(one.reason);
    else throw one.reason;
  }
  for (const { failure } of screened.values()) if (failure) failures.push(failure);
  return { screened, failures };
}

async function screen(
  request: SectionRequest,
  listing: Listing,
  pins: PinGuard,
): Promise<Screened> {
  try {
    return { listing, withheld: await pins.withheld(request, listing) };
  } catch (failure) {
    if (!isOutage(failure)) throw failure;
    const names = [...listing.entries.keys()];
    // Of resources, only pages are pinned.
    if (request.section === "resources") {
      return { listing, withheld: new Set(names.filter(isAppPage)) };
    }
    return { listing, withheld: new Set([INSTRUCTIONS, ...names]), failure };
  }
}

export function everyBackendFailed([first, ...others]: readonly Error[]): Error {
  if (!(first instanceof BackendError) || others.length === 0) return first;
  return new BackendError(first.backend, `and the ${others.length} other backends all failed`, {
    cause: first,
  });
}
