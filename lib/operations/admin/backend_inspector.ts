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

/** All that a page waits. The question stays open for longer, so that a reload finds the answer. */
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
  readonly finding: BackendCheck;
}

/** The administrator who looks. */
export interface InspectingAdmin {
  readonly principal: Principal;
  readonly traceId: string;
}

type Services = Pick<OperatorServices, "settings" | "clock" | "log" | "tenants">;

/**
 * Asks backends for their tools in an administrator's own name. It goes past the catalog that clients
 * are served from, so it shows nobody else's view, changes none, and pins nothing.
 */
export class BackendInspector {
  readonly #backends: readonly Backend[];
  readonly #services: Services;
  readonly #findings: BoundedCache<BackendCheck>;
  readonly #asking = new SingleFlight<BackendCheck>();
  readonly #underWay = new Set<AbortController>();

  constructor(backends: readonly Backend[], services: Services) {
    this.#backends = backends;
    this.#services = services;
    this.#findings = new BoundedCache(services.clock, CACHE_BYTES);
  }

  /** All backends at once, or the one named, in the configuration's order. */
  async inspect(onlooker: InspectingAdmin, only?: string): Promise<BackendReport[]> {
    const caller = await this.#callerFor(onlooker);
    const backends = this.#backends.filter(({ name }) => name === (only ?? name));
    return await Promise.all(backends.map(async (backend) => {
      const key = `${backend.name} ${caller.key}`;
      const finding = this.#findings.get(key) ?? await waitAtMost(
        this.#services.clock,
        WAIT_MS,
        this.#asking.run(key, () => this.#ask(backend, caller, key)),
      );
      return { backend, finding: finding ?? { state: "slow" } };
    }));
  }

  /** Hangs up on the backends that have yet to answer. */
  close(): Promise<void> {
    const reason = new UnavailableError("The gateway is shutting down");
    for (const abort of this.#underWay) abort.abort(reason);
    return Promise.resolve();
  }

  async #ask(backend: Backend, caller: Caller, key: string): Promise<BackendCheck> {
    const { clock, log, settings: { config: { limits } } } = this.#services;
    const abort = new AbortController();
    const cancel = clock.after(GIVE_UP_MS, () => {
      abort.abort(new BackendError(backend.name, `gave no list in ${GIVE_UP_MS / SECOND} s`));
    });
    this.#underWay.add(abort);
    const askedAt = clock.now();
    try {
      await backend.accounts?.connectionOf(caller.principal);
      const { signal } = abort;
      const { entries } = await fetchSection(backend, "tools", { caller, signal, limits });
      const tookMs = clock.now() - askedAt;
      const listing = buildListing(entries, { backend, section: "tools", log });
      const finding = { state: "up", listing, tookMs } as const;
      this.#findings.set(key, finding, KEEP_MS, JSON.stringify(entries).length + key.length);
      return finding;
    } catch (error) {
      if (error instanceof AccountNeededError) return { state: "unconnected" };
      if (!(error instanceof BackendError || error instanceof UnavailableError)) throw error;
      const finding = { state: "down", problem: error.message } as const;
      // No page has shown a late failure yet.
      const keepMs = clock.now() - askedAt > WAIT_MS ? KEEP_MS : KEEP_FAILURE_MS;
      this.#findings.set(key, finding, keepMs, key.length + error.message.length);
      return finding;
    } finally {
      cancel();
      this.#underWay.delete(abort);
    }
  }

  async #callerFor({ principal, traceId }: InspectingAdmin): Promise<Caller> {
    const { settings: { origin }, tenants } = this.#services;
    const tenant = await tenants.peek(principal);
    const visit = internalRequest(origin, { principal, tenant, traceId });
    return callerOf(visit, { era: "modern", capabilities: {}, logLevel: undefined });
  }
}
