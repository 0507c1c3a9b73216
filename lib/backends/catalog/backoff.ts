import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import { BackendUnreachableError } from "../errors.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, HOUR } from "../../base/clock.ts";
import type { SectionRequest } from "./listing_cache.ts";

function listKey({ backend, section }: SectionRequest): string {
  return `${backend.cacheKey} ${section}`;
}

function callerKey({ backend, caller }: Pick<SectionRequest, "backend" | "caller">): string {
  return `${backend.cacheKey} ${caller.principal.id}`;
}

/** Unlike a listing's cache key, this does not change when a backend's era becomes known. */
function readerKey(request: SectionRequest): string {
  const { session, key } = request.caller;
  return `${listKey(request)} ${session?.key ?? key}`;
}

/** Remembers failed catalog fetches, so that no list waits twice for the same failure. */
export class CatalogBackoff {
  /** Backends that were unreachable or too slow, until they answer anything. */
  readonly #down = new WeakSet<Backend>();
  /** Backends in whose place a copy was served, until they answer anything. */
  readonly #slow = new WeakSet<Backend>();
  /** Lists that timed out, until one arrives. The backend may answer other requests quickly. */
  readonly #late = new Set<string>();
  /** The callers who did not get a list. Other failures may affect one caller only. */
  readonly #missed: BoundedCache<true>;
  /** By backend and caller: the last fetch of the description or the tools failed. */
  readonly #failed: BoundedCache<true>;

  constructor(clock: Clock) {
    this.#failed = new BoundedCache(clock, 10_000);
    this.#missed = new BoundedCache(clock, 10_000);
  }

  failedLastTime(request: SectionRequest): boolean {
    // Some clients list only once, so the tools of a starting backend get a wait of their own.
    const isAwaited = request.section === "tools" && request.backend.isStarting;
    return (this.#down.has(request.backend) && !isAwaited) || this.#late.has(listKey(request)) ||
      this.wasMissed(request);
  }

  isSlow({ backend }: SectionRequest): boolean {
    return this.#slow.has(backend);
  }

  isUnavailable(backend: Backend, caller: Caller): boolean {
    return this.#down.has(backend) || this.#failed.get(callerKey({ backend, caller })) === true;
  }

  wasMissed(request: SectionRequest): boolean {
    return this.#missed.get(readerKey(request)) === true;
  }

  noteFailed(request: SectionRequest, error: unknown): void {
    if (error instanceof BackendUnreachableError) this.#down.add(request.backend);
    const isNeeded = request.section === "description" || request.section === "tools";
    if (isNeeded) this.#failed.set(callerKey(request), true, HOUR);
  }

  noteSlow({ backend }: SectionRequest): void {
    this.#slow.add(backend);
  }

  noteLate(request: SectionRequest): void {
    this.#down.add(request.backend);
    this.#late.add(listKey(request));
  }

  noteAnswered(request: SectionRequest): void {
    this.#down.delete(request.backend);
    this.#slow.delete(request.backend);
    this.#late.delete(listKey(request));
    this.#failed.delete(callerKey(request));
  }

  noteMissed(request: SectionRequest): void {
    this.#missed.set(readerKey(request), true, HOUR);
  }

  noteServed(request: SectionRequest): void {
    this.#missed.delete(readerKey(request));
  }
}
