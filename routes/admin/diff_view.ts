import { html } from "hono/html";
import type { DiffLine } from "../../lib/governance/pins/diff.ts";
import type { Html } from "../pages/layout.ts";

const MARKS = {
  added: ["+", "good"],
  removed: ["−", "bad"],
  same: [" ", ""],
  gap: ["⋯", "muted"],
} as const;

export function diffView(diff: readonly DiffLine[]): Html {
  const lines = diff.map(({ change, text }) => {
    const [sign, tone] = MARKS[change];
    return html`<code class="${tone}">${sign} ${text}</code>`;
  });
  return html`<div class="diff">${lines}</div>`;
}
