import { html } from "hono/html";
import type { Risk } from "../../lib/base/config/mod.ts";
import { withVisibleCharacters } from "../../lib/governance/pins/diff.ts";
import type { Tone } from "./components.ts";
import type { Html } from "./layout.ts";

const MAX_NAME_LENGTH = 200;

const RISKS: Record<Risk, readonly [tone: Tone, words: string]> = {
  READ_ONLY: ["good", "Read-only"],
  LOCAL_MUTATION: ["warn", "Changes data"],
  EXTERNAL_MUTATION: ["warn", "Acts on outside systems"],
  DESTRUCTIVE: ["bad", "Destructive"],
};

/** For a field's `options`: each risk, and what pages call it. */
export const RISK_OPTIONS = Object.entries(RISKS).map(([risk, [, words]]) =>
  [risk, words] as const
);

/** How every page shows a risk. Its tooltip has the configuration's name for it. */
export function riskTag(risk: Risk): Html {
  const [tone, words] = RISKS[risk];
  return html`<span class="tag ${tone}" title="${risk}">${words}</span>`;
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
