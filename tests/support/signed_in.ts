import assert from "node:assert/strict";
import { parse } from "node-html-parser";
import { type Browser, hasField, newBrowser, type Page, type Sites } from "./browser.ts";
import { ANALYST } from "./oauth_client.ts";

/** A browser with a session, signed in as `account` at the stand-in provider. */
export async function signedInBrowser(gateway: Sites, account = ANALYST): Promise<Browser> {
  const browser = newBrowser(gateway);
  let page = await browser.open(`${gateway.url}/account`);
  if (hasField(page, "login")) page = await browser.submit(page, { login: account });
  assert.deepEqual([page.status, page.url.pathname], [200, "/account"], page.html);
  return browser;
}

/** Posts the first of a page's forms that goes to `action`, with `fields` on top. */
export function submitTo(
  browser: Browser,
  page: Page,
  action: string,
  fields: Record<string, string> = {},
): Promise<Page> {
  const form = page.document.querySelector(`form[action="${action}"]`);
  assert.ok(form, `${page.url} (${page.status}) has no form for ${action}`);
  return browser.submit({ ...page, document: parse(form.outerHTML) }, fields);
}
