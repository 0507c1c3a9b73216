/** The style sheet that all pages have. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f3f4f7; --card: #fff; --inset: #f6f7f9; --line: #dde0e6;
  --text: #171a21; --muted: #565e6d; --placeholder: #6b7280; --accent: #2f55d4; --on-accent: #fff;
  --good: #12683c; --good-bg: #e3f5ea; --warn: #714600; --warn-bg: #fff3d9;
  --bad: #a82420; --bad-bg: #fde9e7;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0e1015; --card: #181b22; --inset: #1f232c; --line: #323845;
    --text: #eceef3; --muted: #a3abba; --placeholder: #8891a1; --accent: #8da6ff; --on-accent: #0e1530;
    --good: #7edca6; --good-bg: #15301f; --warn: #f5cb78; --warn-bg: #352a12;
    --bad: #ffa39c; --bad-bg: #3c1b1a;
  }
}
* { box-sizing: border-box; }
body {
  margin: 0; min-height: 100vh; padding: 1.5rem 1rem; display: flex; flex-direction: column;
  align-items: center; justify-content: center; gap: 1rem; background: var(--page);
  color: var(--text); font: 1rem/1.5 system-ui, -apple-system, "Segoe UI", sans-serif;
  overflow-wrap: anywhere;
}
.brand { display: flex; align-items: center; gap: .5rem; font-weight: 600; }
header svg { color: var(--accent); }
main {
  width: 100%; max-width: 31rem; padding: clamp(1.25rem, 5vw, 2rem); background: var(--card);
  border: 1px solid var(--line); border-radius: 1rem; box-shadow: 0 8px 30px #0000000f;
}
h1 { margin: 0 0 .5rem; font-size: 1.375rem; line-height: 1.3; overflow: hidden; }
h2 { margin: 1.5rem 0 .5rem; font-size: .8125rem; font-weight: 600; color: var(--muted); }
p { margin: .5rem 0 0; }
svg { flex: none; width: 1.25rem; height: 1.25rem; }
code { font: .875em/1.5 ui-monospace, SFMono-Regular, Menlo, Consolas, monospace; }
ul { margin: 0; padding: 0; list-style: none; display: grid; gap: .75rem; }
li, .notice { display: flex; gap: .625rem; }
li svg { margin-top: .125rem; color: var(--accent); }
small { display: block; font-size: .875rem; color: var(--muted); }
.muted { color: var(--muted); }
.box { padding: .75rem .875rem; background: var(--inset); border: 1px solid var(--line); border-radius: .625rem; }
.box code { display: block; white-space: pre-wrap; }
.copy { user-select: all; }
.notice { margin-top: .625rem; padding: .625rem .875rem; border-radius: .625rem; font-size: .875rem; }
.info { color: var(--text); background: var(--inset); }
.info svg { color: var(--muted); }
.good { color: var(--good); background: var(--good-bg); }
.warn { color: var(--warn); background: var(--warn-bg); }
.bad { color: var(--bad); background: var(--bad-bg); }
.emblem { display: grid; place-items: center; width: 2.75rem; height: 2.75rem; margin-bottom: 1rem; border-radius: 50%; }
.emblem svg { width: 1.5rem; height: 1.5rem; }
.actions { display: flex; gap: .75rem; margin: 1.5rem 0 1rem; }
.reference { margin-top: 1.25rem; padding-top: 1rem; border-top: 1px solid var(--line); }
button {
  flex: 1; min-height: 2.875rem; padding: .375rem 1rem; font: inherit; font-weight: 600; cursor: pointer;
  color: inherit; background: var(--card); border: 1px solid var(--muted); border-radius: .625rem;
}
button:hover { background: var(--inset); }
button.primary { color: var(--on-accent); background: var(--accent); border-color: var(--accent); }
button.primary:hover { filter: brightness(1.1); }
button.small { flex: none; min-height: 2.25rem; padding: 0 .75rem; font-size: .875rem; }
a { color: var(--accent); }
label { display: grid; gap: .25rem; font-size: .875rem; font-weight: 600; }
label small { font-weight: 400; }
input {
  width: 100%; min-height: 2.875rem; padding: 0 .75rem; font: inherit; font-size: 1rem; font-weight: 400;
  color: inherit; background: var(--card); border: 1px solid var(--muted); border-radius: .625rem;
}
::placeholder { color: var(--placeholder); opacity: 1; }
input[readonly] { background: var(--inset); border-color: var(--line); }
.stack { display: grid; gap: .875rem; margin-top: 1.25rem; }
.stack .notice { margin: 0; }
.divider { display: flex; align-items: center; gap: .75rem; margin-top: 1.25rem; font-size: .875rem; color: var(--muted); }
.divider::before, .divider::after { content: ""; flex: 1; border-top: 1px solid var(--line); }
.tag { display: inline-block; padding: .125rem .625rem; font-size: .8125rem; border-radius: 1rem; }
.tag:not(.good, .warn, .bad) { background: var(--inset); box-shadow: inset 0 0 0 1px var(--line); }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .5rem 1.25rem; margin: 0; }
dt { color: var(--muted); }
dd { margin: 0; }
.rows li { align-items: center; justify-content: space-between; }
.rows li + li { padding-top: .75rem; border-top: 1px solid var(--line); }
.rows li > :last-child:not(:first-child) { flex: none; }
@media (max-width: 34rem) {
  dl { grid-template-columns: 1fr; gap: 0; }
  dt { font-size: .875rem; }
  dd + dt { margin-top: .625rem; }
}
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px; }
`;
