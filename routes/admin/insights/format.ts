import { html } from "hono/html";
import { withVisibleCharacters } from "../../../lib/governance/pins/diff.ts";
import { badge, count, type Tone } from "../../pages/components.ts";
import type { Html } from "../../pages/layout.ts";

/** Stands for a figure that does not exist, such as the latency of no calls. */
export const NONE = "–";

/** Any other outcome is the reason for a refusal. */
const OUTCOME_TONES = new Map<string, Tone>([
  ["success", "good"],
  ["error", "bad"],
  ["started", "plain"],
  ["cancelled", "plain"],
  ["input_required", "plain"],
]);

export function outcomeTag(outcome: string): Html {
  return badge(outcome, OUTCOME_TONES.get(outcome) ?? "warn");
}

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
  return html`<bdi>${withVisibleCharacters(shortened(text, maxLength))}</bdi>`;
}

/** As {@link untrustedText}, for a message or a description, whose line breaks hide nothing. */
export function untrustedLines(text: string, maxLength = Infinity): Html {
  const lines = shortened(text, maxLength).replace(/[ \t\r]+/g, " ").split("\n")
    .filter((line) => line !== "" && line !== " ");
  return html`${lines.map((line, at) => [at > 0 && html`<br>`, untrustedText(line)])}`;
}

/** The beginning of a description, with its lines run together. */
export function untrustedSummary(text: string, maxLength: number): Html {
  return untrustedText(shortened(text, 2 * maxLength).replace(/[ \t\r\n]+/g, " "), maxLength);
}

export function shortened(text: string, maxLength: number): string {
  return text.length > maxLength ? `${text.slice(0, maxLength).toWellFormed()}…` : text;
}

export function pathWith(path: string, query: Record<string, string>): string {
  return `${path}?${new URLSearchParams(query)}`;
}

/** A paging parameter that counts rows. Anything else means the first page. */
export function offsetOf(url: URL, parameter: string): number {
  const text = url.searchParams.get(parameter) ?? "";
  return /^\d{1,7}$/.test(text) ? Number(text) : 0;
}
