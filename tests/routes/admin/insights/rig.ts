import { ADMIN, ADMINS } from "../../../support/admin.ts";
import { newBrowser } from "../../../support/browser.ts";
import { startGoverned } from "../../../support/governed.ts";

/** A governed gateway, and an administrator's browser. */
export async function startConsole(config = {}, script = {}) {
  const rig = await startGoverned({ ...ADMINS, ...config }, { access: {}, script });
  const browser = newBrowser(rig.gateway);
  // Not by way of the account page, which lists tools as a client does.
  await browser.submit(await browser.open(`${rig.gateway.url}/admin`), { login: ADMIN });
  return {
    ...rig,
    browser,
    open: (path: string, query = {}) =>
      browser.open(`${rig.gateway.url}${path}?${new URLSearchParams(query)}`),
  };
}

export const textOf = (element) => element.text.replace(/\s+/g, " ").trim();

/** The cells of the table that has this name. */
export function rowsOf(page, name: string): string[][] {
  return page.document.querySelectorAll(`table[aria-label="${name}"] tbody tr`)
    .map((row) => row.querySelectorAll("td").map(textOf));
}
