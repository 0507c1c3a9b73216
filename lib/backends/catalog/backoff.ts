import type { Backend } from "../backend.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, HOUR } from "../../base/clock.ts";
import type { SectionRequest } from "./listing_cache.ts";

function listKey({ backend, section }: SectionRequest): string {
  return `${backend.name} ${section}`;
}

/** Unlike a view's key, this does not change when a backend's era becomes known. */
function readerKey(subject: SectionRequest): string {
  const { session, key } = subject.caller;
  return `${listKey(subject)} ${session?.key ?? key}`;
}

/** Remembers what went wrong with catalogs, so that nobody waits for the same failure twice. */
export class CatalogBackoff {
  /** Backends that were unreachable or too slow, until they answer anything. */
  readonly #down = new Set<Backend>();
  /** Lists that came too late, until one arrives: a backend may be quick with all else. */
  readonly #late = new Set<string>();
  /** Who went without a list. Any other failure may be that one caller's alone. */
  readonly #missed: BoundedCache<true>;

  constructor(clock: Clock) {
    this.#missed = new BoundedCache(clock, 10_000);
  }

  isSuspect(subject: SectionRequest): boolean {
    return this.#down.has(subject.backend) || this.#late.has(listKey(subject)) ||
      this.wasMissed(subject);
  }

  wasMissed(subject: SectionRequest): boolean {
    return this.#missed.get(readerKey(subject)) === true;
  }

  noteUnreachable({ backend }: SectionRequest): void {
    this.#down.add(backend);
  }

  noteLate(subject: SectionRequest): void {
    this.#down.add(subject.backend);
    this.#late.add(listKey(subject));
  }

  noteAnswered(subject: SectionRequest): void {
    this.#down.delete(subject.backend);
    this.#late.delete(listKey(subject));
  }

  noteMissed(subject: SectionRequest): void {
    this.#missed.set(readerKey(subject), true, HOUR);
  }

  noteServed(subject: SectionRequest): void {
    this.#missed.delete(readerKey(subject));
  }
}
