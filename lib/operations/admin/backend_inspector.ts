import type { Backend } from "../../backends/backend.ts";
import { type Caller, callerOf } from "../../backends/caller.ts";
import { BackendError } from "../../backends/errors.ts";
import { internalRequest } from "../../backends/internal_request.ts";
import { AccountNeededError } from "../../backends/credentials/personal_accounts.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { SECOND, waitAtMost } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import { fetchSection } from "../../backends/catalog/fetch_section.ts";
import { buildListing, type Listing } from "../../backends/catalog/listing.ts";
import type { Principal } from "../../identity/principal.ts";
import type { OperatorServices } from "../services.ts";

/** How long a page waits. The request goes on after that, so that a reload finds the answer. */
const WAIT_MS = 3 * SECOND;
const GIVE_UP_MS = 30 * SECOND;
const KEEP_MS = 30 * SECOND;
const KEEP_FAILURE_MS = 5 * SECOND;
const CACHE_BYTES = 32 * 1024 * 1024;

/** What came of asking a backend for its tools. */
export type BackendCheck =
  | { readonly state: "up"; readonly listing: Listing; readonly tookMs: number }
  | { readonly state: "down"; readonly problem: string }
  | { readonly state: "slow" | "unconnected" };

export interface BackendReport {
  readonly backend: Backend;
  readonly check: BackendCheck;
}

/** The administrator in whose name the backends are asked. */
export interface InspectingAdmin {
  readonly principal: Principal;
  readonly traceId: string;
}

type Services = Pick<OperatorServices, "settings" | "clock" | "log" | "tenants">;

/**
 * Asks backends for their tools in an administrator's own name. It bypasses the catalog that
 * clients are served from, so it shares no list with anybody else, and pins nothing.
 */
export class BackendInspector {
  readonly #backends: readonly Backend[];
  readonly #services: Services;
  readonly #checks: BoundedCache<BackendCheck>;
  readonly #asking = new SingleFlight<BackendCheck>();
  readonly #inFlight = new Set<AbortController>();

  constructor(backends: readonly Backend[], services: Services) {
    this.#backends = backends;
    this.#services = services;
    this.#checks = new BoundedCache(services.clock, CACHE_BYTES);
  }

  /** All backends at once, or the one named, in the configuration's order. */
  async inspect(admin: InspectingAdmin, only?: string): Promise<BackendReport[]> {
    const caller = await this.#callerFor(admin);
    const backends = this.#backends.filter(({ name }) => name === (only ?? name));
    return await Promise.all(backends.map(async (backend) => {
      const key = `${backend.name} ${caller.key}`;
      const check = this.#checks.get(key) ?? await waitAtMost(
        this.#services.clock,
        WAIT_MS,
        this.#asking.run(key, () => this.#ask(backend, caller, key)),
      );
      return { backend, check: check ?? { state: "slow" } };
    }));
  }

  /** Aborts the requests that backends have yet to answer. */
  close(): Promise<void> {
    const reason = new UnavailableError("The gateway is shutting down");
    for (const abort of this.#inFlight) abort.abort(reason);
    return Promise.resolve();
  }

  async #ask(backend: Backend, caller: Caller, key: string): Promise<BackendCheck> {
    const { clock, log, settings: { config: { limits } } } = this.#services;
    const abort = new AbortController();
    const cancel = clock.after(GIVE_UP_MS, () => {
      abort.abort(new BackendError(backend.name, `gave no list in ${GIVE_UP_MS / SECOND} s`));
    });
    this.#inFlight.add(abort);
    const askedAt = clock.now();
    try {
      await backend.accounts?.connectionOf(caller.principal);
      const { signal } = abort;
      const { entries } = await fetchSection(backend, "tools", { caller, signal, limits });
      const tookMs = clock.now() - askedAt;
      const listing = buildListing(entries, { backend, section: "tools", log });
      const check = { state: "up", listing, tookMs } as const;
      this.#checks.set(key, check, KEEP_MS, JSON.stringify(entries).length + key.length);
      return check;
    } catch (error) {
      if (error instanceof AccountNeededError) return { state: "unconnected" };
      if (!(error instanceof BackendError || error instanceof UnavailableError)) throw error;
      const check = { state: "down", problem: error.message } as const;
      // No page has shown a late failure yet.
      const keepMs = clock.now() - askedAt > WAIT_MS ? KEEP_MS : KEEP_FAILURE_MS;
      this.#checks.set(key, check, keepMs, key.length + error.message.length);
      return check;
    } finally {
      cancel();
      this.#inFlight.delete(abort);
    }
  }

  async #callerFor({ principal, traceId }: InspectingAdmin): Promise<Caller> {
    const { settings: { origin }, tenants } = this.#services;
    const tenant = await tenants.peek(principal);
    const request = internalRequest(origin, { principal, tenant, traceId });
    return callerOf(request, { era: "modern", capabilities: {}, logLevel: undefined });
  }
}
