import { html } from "hono/html";
import { withVisibleCharacters } from "../../../lib/governance/pins/diff.ts";
import { count } from "../../pages/components.ts";
import type { Html } from "../../pages/layout.ts";

/** Stands for a figure that does not exist, such as the latency of no calls. */
export const NONE = "–";

export function duration(ms: number | undefined): string {
  if (ms === undefined) return NONE;
  if (ms > 0 && ms < 1000) return `${Math.max(1, Math.round(ms))} ms`;
  return ms <= 0 ? "<1 ms" : `${count(Number((ms / 1000).toPrecision(3)))} s`;
}

export function plural(number: number, noun: string): string {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/**
 * Shows a client's or backend's text with hidden characters spelled out, and isolates its
 * direction.
 */
export function untrustedText(text: string, maxLength = Infinity): Html {
  const shown = text.length > maxLength ? `${text.slice(0, maxLength).toWellFormed()}…` : text;
  return html`<bdi>${withVisibleCharacters(shown)}</bdi>`;
}

export function pathWith(path: string, query: Record<string, string>): string {
  return `${path}?${new URLSearchParams(query)}`;
}

/** A paging parameter that counts rows. Anything else means the first page. */
export function offsetOf(url: URL, parameter: string): number {
  const text = url.searchParams.get(parameter) ?? "";
  return /^\d{1,7}$/.test(text) ? Number(text) : 0;
}
