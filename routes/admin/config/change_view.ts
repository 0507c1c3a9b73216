import { html } from "hono/html";
import { withVisibleCharacters } from "../../../lib/governance/pins/diff.ts";
import { someOf } from "../../../lib/operations/preview/callers.ts";
import { EFFECTS, type Preview, refusalSummary } from "../../../lib/operations/preview/mod.ts";
import { changedValues, type ShownChange } from "../../../lib/operations/revisions/changes.ts";
import { badge, count, emptyState, table } from "../../pages/components.ts";
import { moment, section } from "../../pages/frame.ts";
import { type Html, notice } from "../../pages/layout.ts";
import { withHostsOnly } from "./frame.ts";

const MAX_NAMES = 40;
const MAX_ROWS = 100;
const MAX_VALUE_LENGTH = 20_000;

function valueLine(sign: "-" | "+", json: string, isEditor: boolean): Html {
  const spaced = json.length > 100 ? JSON.stringify(JSON.parse(json), null, 2) : json;
  const text = spaced.length > MAX_VALUE_LENGTH
    ? `${spaced.slice(0, MAX_VALUE_LENGTH).toWellFormed()}…`
    : spaced;
  const lines = (isEditor ? text : withHostsOnly(text)).split("\n").map((line) =>
    `${sign} ${withVisibleCharacters(line)}`
  );
  return html`<code class="${sign === "+" ? "good" : "bad"}">${lines.join("\n")}</code>`;
}

export function changesView(changes: readonly ShownChange[], isEditor = true): Html {
  if (changes.length === 0) return emptyState("No live setting differs");
  return html`${
    changes.map((change) => {
      const { removed, added } = changedValues(change);
      const lines = (sign: "-" | "+", values: string[]): Html[] =>
        values.map((json) => valueLine(sign, json, isEditor));
      return html`
        <div class="changed">
          <code><bdi>${withVisibleCharacters(change.setting)}</bdi></code> ${badge(change.kind)}
          <div class="values">${lines("-", removed)}${lines("+", added)}</div>
        </div>
      `;
    })
  }`;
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
