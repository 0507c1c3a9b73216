import { styleSheet } from "../../pages/layout.ts";

/** What charts, pending changes and events add to a wide page. */
export const INSIGHTS_SHEET = styleSheet(`
:root { --first: #4468e0; --second: #b9770e; --error: #d0443c; --quiet: #8a94a8; }
@media (prefers-color-scheme: dark) { :root { --first: #7c98fb; --second: #e0b04f; --error: #f4837b; --quiet: #6c778e; } }
.spans { gap: .125rem; justify-self: start; padding: .1875rem; background: var(--card); border: 1px solid var(--line); border-radius: .6875rem; }
.spans a { padding: .25rem .75rem; font-size: .875rem; }
.chart { position: relative; padding: 1rem 1.25rem; align-self: start; }
section.chart > h2:first-child { margin-bottom: .25rem; }
.legend { position: absolute; top: 1.125rem; right: 1.25rem; display: flex; gap: .875rem; font-size: .8125rem; color: var(--muted); }
.legend li { align-items: center; gap: .375rem; }
.legend li::before { content: ""; width: .625rem; height: .625rem; border-radius: .1875rem; background: var(--hue); }
.first { --hue: var(--first); }
.second { --hue: var(--second); }
.error { --hue: var(--error); }
.quiet { --hue: var(--quiet); }
.plot { display: block; width: calc(100% - 3.625rem); height: 160px; margin-left: 3.25rem; overflow: visible; font-size: .75rem; }
.plot text { fill: var(--muted); font-variant-numeric: tabular-nums; }
.plot .rule { stroke: var(--line); shape-rendering: crispEdges; }
.plot .mark { fill: var(--hue); }
.plot .trend { stroke: var(--hue); stroke-width: 2; stroke-linecap: round; }
.plot .slot { fill: transparent; }
.plot .slot:hover { fill: var(--text); opacity: .07; }
.plot .nothing { font-size: .875rem; }
.meter { display: block; width: 100%; max-width: 22rem; height: 4px; margin-top: .25rem; fill: var(--first); }
details > table { margin-top: 1rem; }
.change + .change { margin-top: 1.25rem; padding-top: 1.25rem; border-top: 1px solid var(--line); }
.wide .change h3 { margin-top: 0; }
.change .buttons { margin-top: .75rem; }
.theirs { overflow: hidden; }
.event summary { font-size: .8125rem; font-weight: 400; color: var(--muted); }
.event dl { gap: .125rem .75rem; margin-top: .375rem; font-size: .8125rem; }
.events td:nth-child(2) { min-width: 14rem; }
.filters .fields label { flex-basis: 12.5rem; grid-template-columns: minmax(0, 1fr); }
.filters .fields label:has([type=datetime-local]) { flex-basis: 15rem; }
.filters .fields label:has([name=tenant], [name=traceId]) { flex-basis: 8rem; }
.wide .verdict .notice { margin: 0 0 1rem; font-size: 1rem; font-weight: 600; align-items: center; }
section > small:last-child { margin-top: .75rem; }
.after-table { margin-top: 1rem; }
@media (max-width: 46rem) {
  .filters [action$=audit] label:has([type=text]) { flex-basis: 8rem; }
  .events time small { display: inline; margin-left: .5rem; }
  .event dl { grid-template-columns: max-content 1fr; }
  .event dd + dt { margin-top: 0; }
  .verdict td:first-child { font-weight: 600; }
}
`);
