import { type Html, notice, styleSheet } from "../../pages/layout.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { type AdminPage, adminPage } from "../frame.ts";
import { CONFIG_PATH } from "./form.ts";

const SHEET = styleSheet(`
.setting { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1.25rem; }
.setting > .notice { margin: 0; }
.setting .buttons .button { min-height: 2.5rem; font-size: inherit; }
fieldset { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 21rem), 1fr)); align-items: start; gap: 1rem 1.25rem; min-width: 0; margin: 0; padding: 0; border: 0; }
fieldset > :is(.whole, .row) { grid-column: 1 / -1; }
fieldset > h2 { margin: 1rem 0 0; font-size: 1.0625rem; color: var(--text); }
fieldset > h2:first-child { margin: 0; }
fieldset > :not(.row) label > small { order: 1; }
fieldset textarea { min-height: 2.5rem; padding-block: .4375rem; }
fieldset textarea.lines { min-height: 4rem; }
.row { padding-top: 1rem; border-top: 1px solid var(--line); }
.proposal { display: block; margin-top: .25rem; }
.changed + .changed { margin-top: 1rem; }
.again > section, p + table, :is(table, .empty, dl) + .buttons { margin-top: 1rem; }
td .buttons { gap: .375rem; }
td.action .buttons { flex-wrap: nowrap; justify-content: end; }
td .buttons form { margin: 0; }
.entry { gap: 0 .75rem; font-size: .875rem; }
@media (min-width: 46.01rem) {
  .row label { grid-template-columns: minmax(0, 1fr) 16rem; column-gap: 1.25rem; }
  .row select { grid-area: 1 / 2 / 3; align-self: center; }
  tr:has(.entry) > td:first-child { width: 13rem; }
  td[data-label=Effect] { min-width: 11rem; }
  .entry { grid-template-columns: 10rem minmax(0, 1fr); }
}
@media (max-width: 46rem) {
  td.action .buttons { justify-content: start; margin-top: .375rem; }
  .entry { grid-template-columns: 7rem minmax(0, 1fr); }
  .entry dd + dt { margin-top: 0; }
}
`);

export function configPage(
  viewer: SignedInPerson,
  page: Omit<AdminPage, "path" | "sheet">,
): Promise<Response> {
  return adminPage(viewer, { ...page, path: CONFIG_PATH, sheet: SHEET });
}

export function readOnlyNotice(): Html {
  return notice(
    "info",
    'You can read the configuration. Only those named in "editors" can change it.',
  );
}

/** For those who cannot edit a URL, since its path or its query may hold a secret. */
export function withHostsOnly(text: string): string {
  return text.replace(/(https?:\/\/[^\s/?#"]+)[/?#][^\s"]+/gi, "$1/…");
}
