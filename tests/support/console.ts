import assert from "node:assert/strict";
import axe from "axe-core";
import type { Browser, Page } from "playwright-core";
import { ADMIN } from "./admin.ts";

const PHONE = { width: 360, height: 740 };
const DESKTOP = { width: 1280, height: 800 };

/** Text that would show as a button, and run, if a page took it for markup. */
export const HOSTILE = `"'></code><script>document.title="ran"</script><button id=x>\u202e`;

/** A browser tab at `path`, signed in as `account` at the stand-in provider. */
export async function openAs(
  chromium: Browser,
  gateway: { url: string },
  { account = ADMIN, path = "/account" } = {},
): Promise<Page> {
  const page = await chromium.newPage({ viewport: DESKTOP });
  await page.goto(gateway.url + path);
  await page.getByRole("button", { name: account }).click();
  await page.waitForURL(gateway.url + path);
  return page;
}

/**
 * Fails if axe-core finds a serious violation in light at desktop width or in dark at phone width,
 * if the page is wider than the screen, or if text has become markup.
 */
export async function assertSoundPage(page: Page): Promise<void> {
  await page.waitForLoadState();
  // Evaluated through the debugger, since the page's CSP allows no inline script.
  await page.evaluate(axe.source);
  const injected = page.locator("script:not(head > [src='/copy.js']), button#x, [style]");
  assert.equal(await injected.count(), 0, page.url());
  for (const [colorScheme, viewport] of [["dark", PHONE], ["light", DESKTOP]] as const) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize(viewport);
    const { violations } = await page.evaluate<axe.AxeResults>(
      "axe.run({ resultTypes: ['violations'], preload: false })",
    );
    const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical")
      .map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
    assert.deepEqual(serious, [], `${page.url()}, ${colorScheme}: ${serious.join("\n")}`);
    const width = await page.evaluate<number>("document.documentElement.scrollWidth");
    assert.ok(width <= viewport.width, `${page.url()} is ${width} wide at ${viewport.width}`);
  }
}
