import { styleSheet } from "./layout.ts";

/** What wide pages add to the common sheet: the frame, and the parts in `components.ts`. */
export const WIDE_SHEET = styleSheet(`
.wide { display: block; padding: 0 0 4rem; font-size: .9375rem; }
.wide > header { background: var(--card); border-bottom: 1px solid var(--line); }
.bar, .shell { width: 100%; max-width: 58rem; margin: 0 auto; padding: 0 1rem; }
.console .bar, .console .shell { max-width: 78rem; }
.bar { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: .25rem 1.5rem; min-height: 3.75rem; }
.bar .brand { min-height: 3.25rem; }
.bar > nav { flex: 1; }
.menu { display: none; }
nav { display: flex; flex-wrap: wrap; gap: .25rem; }
nav a { padding: .375rem .75rem; color: var(--muted); font-weight: 500; text-decoration: none; border-radius: .5rem; white-space: nowrap; }
nav a:hover { color: var(--text); }
nav a[aria-current=page] { color: var(--accent); background: color-mix(in srgb, var(--accent) 10%, var(--card)); }
.shell { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1.25rem 2rem; margin-top: 1.75rem; align-items: start; }
.wide main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1rem; max-width: none; padding: 0; background: none; border: 0; border-radius: 0; box-shadow: none; }
.wide h1 { margin: 0; font-size: 1.5rem; letter-spacing: -.01em; }
.wide hgroup p { margin-top: .25rem; color: var(--muted); }
.wide h3 { margin: 1.25rem 0 .25rem; font-size: .9375rem; }
.wide .stack { max-width: 26rem; }
.wide main > .notice { margin: 0; }
.wide main > .info { background: var(--card); box-shadow: inset 0 0 0 1px var(--line); }
.notice + ul, .box + .buttons { margin-top: .75rem; }
.wide .actions { margin-bottom: 0; }
section { min-width: 0; padding: clamp(1rem, 4vw, 1.5rem); background: var(--card); border: 1px solid var(--line); border-radius: .875rem; }
section > h2:first-child { margin: 0 0 1rem; font-size: 1.0625rem; color: var(--text); }
section > h2:first-child + p.muted { margin: -.75rem 0 1rem; }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 22rem), 1fr)); gap: 1rem; }
.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .75rem; }
.tiles > div { padding: .875rem 1rem; background: var(--card); border: 1px solid var(--line); border-radius: .875rem; }
section .tiles > div { background: var(--inset); }
.tiles dt { font-size: .8125rem; }
.tiles dd { font-size: 1.5rem; font-weight: 650; font-variant-numeric: tabular-nums; }
.tiles small { font-size: .8125rem; font-weight: 400; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: .625rem .75rem; text-align: left; vertical-align: top; }
th { padding-top: 0; font-size: .8125rem; font-weight: 600; color: var(--muted); white-space: nowrap; }
td { border-top: 1px solid var(--line); }
td small { font-size: .8125rem; }
:is(th, td):first-child { padding-left: 0; }
:is(th, td):last-child { padding-right: 0; }
.number, .action { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
.tight, time { white-space: nowrap; }
.tag { margin-block: .0625rem; font-weight: 500; }
.wide button, .button { flex: none; min-height: 2.5rem; white-space: nowrap; border-radius: .5rem; }
.wide button.small, .button { min-height: 2rem; }
.button { display: inline-flex; align-items: center; padding: 0 .75rem; font-size: .875rem; font-weight: 600; color: inherit; text-decoration: none; background: var(--card); border: 1px solid var(--muted); }
.button:hover { background: var(--inset); }
button.danger { color: var(--bad); border-color: currentColor; }
button.danger:hover { background: var(--bad-bg); }
.wide input, select { min-height: 2.5rem; border-radius: .5rem; }
select { width: 100%; padding: 0 .5rem; font: inherit; font-size: 1rem; font-weight: 400; color: inherit; background: var(--card); border: 1px solid var(--muted); }
textarea { width: 100%; padding: .5rem .75rem; font: 400 1rem/1.5 system-ui, sans-serif; color: inherit; background: var(--card); border: 1px solid var(--muted); border-radius: .5rem; resize: vertical; }
@supports (field-sizing: content) { textarea { field-sizing: content; max-height: 20rem; } textarea.json { min-height: 5rem; } }
:is(input, select, textarea):disabled { background: var(--inset); border-color: var(--line); opacity: 1; }
textarea.json { font-family: ui-monospace, SFMono-Regular, Menlo, Consolas, monospace; font-size: .875rem; }
.box:has(> .copier) { display: flex; align-items: start; gap: .75rem; }
.box > .copy { flex: 1; min-width: 0; align-self: center; }
.wide button.copier { min-height: 1.625rem; padding: 0 .5rem; font-size: .8125rem; }
:not(.box) > .copy:not(.line) + .copier { margin-left: .5rem; }
.diff { margin-top: .625rem; padding: .5rem 0; overflow: hidden; background: var(--inset); border: 1px solid var(--line); border-radius: .625rem; }
.diff code { display: block; padding: 0 .75rem 0 2rem; text-indent: -1.25rem; white-space: pre-wrap; direction: ltr; unicode-bidi: bidi-override; }
.line { display: block; margin-top: .25rem; padding: .25rem .5rem; color: var(--text); background: var(--inset); border-radius: .375rem; }
.line + .copier { margin-top: .375rem; }
.fields { display: flex; flex-wrap: wrap; align-items: end; gap: .75rem; }
.fields label { flex: 1 1 10rem; min-width: 0; }
section .fields:not(:last-child) { margin-bottom: 1.25rem; }
:is(table, .empty, .tiles, dl) + :is(.fields, table, .buttons) { margin-top: 1.25rem; }
.buttons { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem; }
.pager { justify-content: flex-end; gap: .5rem; margin-top: 1rem; }
.pager a { color: inherit; }
.empty { padding: 1.5rem 1rem; text-align: center; border: 1px dashed var(--line); border-radius: .625rem; }
summary { cursor: pointer; font-weight: 600; }
.guard { margin-top: 1.25rem; padding-top: 1rem; border-top: 1px solid var(--line); }
.guard summary { color: var(--bad); }
p + form:not(.fields, .actions, .stack) { margin-top: .75rem; }
progress { display: block; width: 100%; margin-top: .25rem; accent-color: var(--accent); }
.unseen { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); white-space: nowrap; }
@media (min-width: 62rem) {
  .console .shell { grid-template-columns: 11rem minmax(0, 1fr); }
  .shell > nav { position: sticky; top: 1rem; flex-direction: column; }
}
@media (max-width: 46rem) {
  .bar { position: relative; min-height: 3.25rem; }
  .bar > :is(nav, button), .shell > nav { display: none; }
  .menu { display: block; flex-basis: 100%; margin-top: -.25rem; }
  .menu[open] { padding-bottom: 1rem; }
  .menu summary { position: absolute; top: .25rem; right: .5rem; display: flex; align-items: center; gap: .375rem; min-height: 2.75rem; padding: 0 .5rem; list-style: none; }
  .menu summary::-webkit-details-marker { display: none; }
  .menu nav { display: grid; grid-template-columns: 1fr 1fr; padding: .5rem 0; border-top: 1px solid var(--line); }
  .menu nav a { padding: .625rem .75rem; }
  .shell { margin-top: 1rem; }
  .tiles { grid-template-columns: repeat(auto-fit, minmax(8rem, 1fr)); }
  .tiles > div { padding: .75rem; }
  form[method=post].fields label { flex-basis: 100%; }
  td form { margin-top: .375rem; }
  thead { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
  table, tbody, tr, td { display: block; }
  tr { padding: .75rem 0; border-top: 1px solid var(--line); }
  tr td, tr td:is(.number, .action, .tight) { padding: .125rem 0; text-align: left; white-space: normal; border: 0; }
  td[data-label] { display: grid; grid-template-columns: 6.5rem minmax(0, 1fr); gap: .5rem; }
  td[data-label]::before { content: attr(data-label); font-size: .8125rem; line-height: 1.75; color: var(--muted); }
  td.prose { display: block; }
  td.prose::before { content: none; }
  tr td:has(> div:empty) { display: none; }
  section > table:first-child tbody tr:first-child { padding-top: 0; border-top: 0; }
  .box:has(> .copier) { flex-wrap: wrap; row-gap: .5rem; }
  .box > .copy { flex-basis: auto; }
}
`);
