import { html } from "hono/html";
import {
  diffDefinitions,
  type DiffLine,
  withVisibleCharacters,
} from "../../../lib/governance/pins/diff.ts";
import { someOf } from "../../../lib/operations/preview/callers.ts";
import { EFFECTS, type Preview, refusalSummary } from "../../../lib/operations/preview/mod.ts";
import { changedValues, type ShownChange } from "../../../lib/operations/revisions/changes.ts";
import { badge, count, emptyState, table } from "../../pages/components.ts";
import { moment, section } from "../../pages/frame.ts";
import { type Html, notice } from "../../pages/layout.ts";
import { diffView } from "../diff_view.ts";
import { shortened, untrustedText } from "../insights/format.ts";
import { withHostsOnly } from "./frame.ts";

const MAX_NAMES = 40;
const MAX_ROWS = 100;
const MAX_LINES = 5000;
const MAX_LINE_LENGTH = 20_000;
/** Enough to show whom a changed rule is for. */
const CONTEXT_LINES = 40;

/** A value that replaces another is compared with it. Any others are shown whole. */
function linesOf(change: ShownChange): DiffLine[] {
  const { removed, added } = changedValues(change);
  if (removed.length === 1 && added.length === 1) {
    return diffDefinitions(removed[0], added[0], CONTEXT_LINES);
  }
  const whole = (json: string): DiffLine[] => diffDefinitions(undefined, json);
  return [
    ...removed.flatMap(whole).map(({ text }): DiffLine => ({ change: "removed", text })),
    ...added.flatMap(whole),
  ];
}

function changeView(change: ShownChange, isEditor: boolean): Html {
  const lines = linesOf(change);
  const shown = lines.slice(0, MAX_LINES).map(({ change, text }) => (
    { change, text: shortened(isEditor ? text : withHostsOnly(text), MAX_LINE_LENGTH) }
  ));
  const more = lines.length - shown.length;
  return html`
    <div class="changed">
      <code>${untrustedText(change.setting)}</code> ${badge(change.kind)}
      ${shown.length > 0 && diffView(shown)}
      ${more > 0 && html`<small>${count(more)} more lines are not shown.</small>`}
    </div>
  `;
}

export function changesView(changes: readonly ShownChange[], isEditor = true): Html {
  if (changes.length === 0) return emptyState("No live setting differs");
  return html`${changes.map((change) => changeView(change, isEditor))}`;
}

function toolTags(tools: readonly string[], tone: "good" | "bad"): Html | false {
  const tags = tools.slice(0, MAX_NAMES).map((tool) => badge(withVisibleCharacters(tool), tone));
  const more = tools.length > MAX_NAMES && `and ${count(tools.length - MAX_NAMES)} more`;
  return tools.length > 0 && html`<div class="buttons">${tags}${more}</div>`;
}

function moreRows({ length }: readonly unknown[]): Html | false {
  return length > MAX_ROWS && html`<small>${count(length - MAX_ROWS)} more are not shown.</small>`;
}

export function previewView(preview: Preview): Html {
  const { warnings, tools, calls, notJudged } = preview;
  if (!preview.isCompared) return notice("warn", `There is no preview. ${notJudged.join(" ")}`);
  const access = table(tools.slice(0, MAX_ROWS), {
    caption: "Tools gained and lost",
    empty: html`<p>Nobody gains or loses a tool.</p>`,
    columns: [
      { heading: "Who", cell: ({ who }) => html`<bdi>${someOf(who, MAX_NAMES)}</bdi>` },
      { heading: "Gains", cell: ({ gains }) => toolTags(gains, "good") },
      { heading: "Loses", cell: ({ loses }) => toolTags(loses, "bad") },
    ],
  });
  const affected = table(calls.slice(0, MAX_ROWS), {
    caption: "Calls that it would have affected",
    empty: html``,
    columns: [
      { heading: "Tool", cell: ({ tool }) => html`<code>${withVisibleCharacters(tool)}</code>` },
      { heading: "Caller", cell: ({ who }) => html`<bdi>${who}</bdi>` },
      {
        heading: "Effect",
        cell: ({ effect, reason }) =>
          html`${
            badge(EFFECTS[effect], effect === "refused" ? "bad" : "warn")
          }<small>${reason}</small>`,
      },
      { heading: "Calls", kind: "number", cell: (row) => count(row.count) },
      { heading: "Latest", kind: "tight", cell: ({ latest }) => moment(Date.parse(latest)) },
    ],
  });
  const reasons = html`<ul>${notJudged.map((reason) => html`<li>${reason}</li>`)}</ul>`;
  return html`
    ${section("Who gains and loses tools", html`${access}${moreRows(tools)}`)}
    ${section("Recent calls", html`<p>${refusalSummary(preview)}</p>${affected}${moreRows(calls)}`)}
    ${notJudged.length > 0 && section("Not judged", reasons)}
    ${warnings.map((warning) => notice("warn", warning))}
  `;
}
