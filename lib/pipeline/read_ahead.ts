import type { AuthenticatedRequest } from "../backends/caller.ts";
import { BoundedCache } from "../base/bounded_cache.ts";
import type { GlobalRecords } from "../base/bus/global_records.ts";
import { type Clock, DAY, SECOND } from "../base/clock.ts";
import { RecentHashes } from "../base/crypto/recent_hashes.ts";
import type { RateWindows } from "../base/store/rate_windows.ts";
import type { Tenant, Tenants } from "../governance/metering/tenants.ts";
import type { People } from "../identity/people/people.ts";
import type { Principal } from "../identity/principal.ts";
import type { Sessions } from "../mcp/sessions/sessions.ts";
import type { IncomingRequest } from "./incoming_request.ts";

const REMEMBERED_CREDENTIALS = 20_000;
/** Requests that follow each other more closely find their records in memory. */
const PAUSE_MS = SECOND;
const CREDENTIAL_HEADERS = ["authorization", "x-api-key", "cf-access-jwt-assertion"];

export interface ReadAheadParts {
  /** Starts to look up a token or key. `onOwner` gets its owner's id, if KV had to be asked. */
  readonly readCredential: (request: Request, onOwner?: (id: string) => void) => void;
  /** Starts the reads that take several round trips and are the same for every caller. */
  readonly readForEveryone: () => void;
  /** Starts the reads that need only a principal's id, at a credential's first request here. */
  readonly readForOwner: (id: string) => void;
  /** Starts the reads that a call of this principal may need after its admission. */
  readonly readForCall: (principal: Principal, tenant: Tenant) => void;
  readonly people: People;
  readonly tenants: Tenants;
  readonly rates: RateWindows;
  readonly sessions: Sessions;
  readonly globalRecords: GlobalRecords;
  readonly clock: Clock;
}

/** Whom a credential stood for at its last request to this instance. */
interface LastUse {
  principal: Principal;
  tenant: Tenant;
  readAheadAt: number;
}

/** The lookups that were started for one request. */
export interface StartedReads {
  /** Whether this instance has yet to admit the credential. */
  readonly isFirstUse: boolean;
  /** To be called when authentication ends, with `undefined` if it failed. */
  settle(sender: AuthenticatedRequest | undefined): void;
}

/**
 * Starts at once the lookups that a request's checks would make one after another. It decides
 * nothing: each check still makes its own lookup, and finds it under way if the guess was right.
 */
export class ReadAhead {
  readonly #parts: ReadAheadParts;
  readonly #hashes: RecentHashes;
  readonly #lastUses: BoundedCache<LastUse>;
  #hasBegun = false;

  constructor(parts: ReadAheadParts) {
    this.#parts = parts;
    this.#hashes = new RecentHashes(parts.clock, REMEMBERED_CREDENTIALS);
    this.#lastUses = new BoundedCache(parts.clock, REMEMBERED_CREDENTIALS);
  }

  begin({ request, endpoint }: IncomingRequest): StartedReads {
    // Not at the start, since an instance that serves only pages or OAuth needs none of these.
    if (!this.#hasBegun) this.#parts.readForEveryone();
    this.#hasBegun = true;
    const key = endpoint.local ? "local" : this.#hashes.of(credentialOf(request));
    const last = this.#lastUses.get(key);
    const now = this.#parts.clock.now();
    if (last === undefined) {
      if (!endpoint.local) this.#forNewCredential(request);
    } else if (now - last.readAheadAt >= PAUSE_MS && now < (last.principal.expiresAt ?? Infinity)) {
      last.readAheadAt = now;
      this.#forKnownCredential(request, last, endpoint.local);
    }
    return {
      isFirstUse: last === undefined,
      settle: (sender) => {
        if (sender === undefined) return this.#lastUses.delete(key);
        const { principal, tenant } = sender;
        if (last === undefined) {
          this.#parts.readForOwner(principal.id);
          this.#lastUses.set(key, { principal, tenant, readAheadAt: now }, DAY);
        } else Object.assign(last, { principal, tenant });
      },
    };
  }

  /** The credential's record names its owner, and the owner's id names the rest. */
  #forNewCredential(request: Request): void {
    const { readCredential, people, tenants, rates } = this.#parts;
    readCredential(request, (id) => {
      people.readAhead(id);
      for (const tenantId of tenants.readAhead(id)) inBackground(rates.readAhead(tenantId));
      this.#readSession(request);
    });
  }

  #forKnownCredential(request: Request, { principal, tenant }: LastUse, isLocal: boolean): void {
    const { readCredential, readForCall, people, tenants, rates, globalRecords } = this.#parts;
    const startReads = (): void => {
      if (!isLocal) readCredential(request);
      if (!isLocal && principal.machine === undefined) {
        people.readAhead(principal.id, principal.identity);
      }
      inBackground(tenants.of(principal));
      inBackground(globalRecords.confirm());
      this.#readSession(request);
      if (request.method === "POST") readForCall(principal, tenant);
    };
    const limit = tenant.tier.requestsPerMinute;
    // A DELETE takes no permit.
    if (limit === undefined || request.method === "DELETE") startReads();
    else rates.leaseAhead(tenant.id, limit, startReads);
  }

  #readSession({ headers }: Request): void {
    const id = headers.get("mcp-session-id");
    if (id) inBackground(this.#parts.sessions.peekById(id));
  }
}

/** A failure is reported by the check that needs the result. */
export function inBackground(lookup: unknown): void {
  if (lookup instanceof Promise) lookup.catch(() => {});
}

function credentialOf({ headers }: Request): string {
  for (const name of CREDENTIAL_HEADERS) {
    const value = headers.get(name);
    if (value) return value;
  }
  return "";
}
