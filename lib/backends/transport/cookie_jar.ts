import type { Clock } from "../../base/clock.ts";

/** By name. */
export type Cookies = Readonly<Record<string, string>>;

/** Servers commonly refuse a header above 8 KiB. */
const MAX_HEADER_LENGTH = 6000;
const NAME_AND_VALUE = /^([\w!#$%&'*+.^`|~-]+) *=([\x20-\x3a\x3c-\x7e]*)(?:;|$)/;

function isDeletion(setCookie: string, now: number): boolean {
  const maxAge = /;\s*max-age=(-?\d+)/i.exec(setCookie)?.[1];
  if (maxAge !== undefined) return Number(maxAge) <= 0;
  return Date.parse(/;\s*expires=([^;]+)/i.exec(setCookie)?.[1] ?? "") <= now;
}

function headerOf(cookies: Iterable<[string, string]>): string {
  return Array.from(cookies, (pair) => pair.join("=")).join("; ");
}

/**
 * The cookies of one backend session, by which a load balancer finds the session's replica. A
 * session has one origin and its own end, so `Domain`, `Path` and lifetimes are ignored.
 */
export class CookieJar {
  readonly #clock: Clock;
  readonly #onChange: (() => void) | undefined;
  #cookies: Map<string, string>;

  constructor(clock: Clock, cookies: Cookies = {}, onChange?: () => void) {
    this.#clock = clock;
    this.#cookies = new Map(Object.entries(cookies));
    this.#onChange = onChange;
  }

  get cookies(): Cookies | undefined {
    return this.#cookies.size === 0 ? undefined : Object.fromEntries(this.#cookies);
  }

  /** Gives `false` if the jar held these already. */
  replace(cookies: Cookies): boolean {
    const before = headerOf(this.#cookies);
    this.#cookies = new Map(Object.entries(cookies));
    return headerOf(this.#cookies) !== before;
  }

  /** Adds to a request's `Cookie` header. A cookie that is configured there is not replaced. */
  addTo(headers: Record<string, string>): void {
    if (this.#cookies.size === 0) return;
    const configured = headers.cookie?.split(/\s*;\s*/) ?? [];
    const added = [...this.#cookies]
      .filter(([name]) => !configured.some((one) => one.startsWith(`${name}=`)));
    headers.cookie = [...configured, headerOf(added)].filter(Boolean).join("; ");
  }

  /** Takes a response's `Set-Cookie` headers. One that is malformed or does not fit is ignored. */
  receive(setCookies: readonly string[]): void {
    let hasChanged = false;
    for (const setCookie of setCookies) {
      if (setCookie.length > MAX_HEADER_LENGTH) continue;
      const [, name, value] = NAME_AND_VALUE.exec(setCookie) ?? [];
      if (name === undefined) continue;
      const next = new Map(this.#cookies);
      if (isDeletion(setCookie, this.#clock.now())) next.delete(name);
      else next.set(name, value.trim());
      if (headerOf(next).length > MAX_HEADER_LENGTH) continue;
      hasChanged ||= next.get(name) !== this.#cookies.get(name);
      this.#cookies = next;
    }
    if (hasChanged) this.#onChange?.();
  }
}
