import { html } from "hono/html";
import type { Risk } from "../../lib/base/config/mod.ts";
import { withVisibleCharacters } from "../../lib/governance/pins/diff.ts";
import { RISK_LABELS } from "../../lib/governance/policy/risk_labels.ts";
import type { Tone } from "./components.ts";
import type { Html } from "./layout.ts";

const MAX_NAME_LENGTH = 200;

const TONES: Record<Risk, Tone> = {
  READ_ONLY: "good",
  LOCAL_MUTATION: "warn",
  EXTERNAL_MUTATION: "warn",
  DESTRUCTIVE: "bad",
};

/** For a field's `options`: each risk, and what pages call it. */
export const RISK_OPTIONS = Object.entries(RISK_LABELS);

/** What pages call each value of a tool's `approval`. */
export const APPROVERS = { user: "By the caller", admin: "By an admin" } as const;

/** How every page shows a risk. Its tooltip has the configuration's name for it. */
export function riskTag(risk: Risk): Html {
  return html`<span class="tag ${TONES[risk]}" title="${risk}">${RISK_LABELS[risk]}</span>`;
}

/** How every page names a tool: `backend.tool`, as access rules and commands do. */
export function toolName(backend: string, tool: string): string {
  const isLong = tool.length > MAX_NAME_LENGTH;
  const shown = isLong ? `${tool.slice(0, MAX_NAME_LENGTH).toWellFormed()}…` : tool;
  return withVisibleCharacters(`${backend}.${shown}`);
}

export function toolLabel(backend: string, tool: string): Html {
  return html`<code><bdi>${toolName(backend, tool)}</bdi></code>`;
}
