import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import type { Browser } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
const MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome";
const MISSING = "no Chromium found: install it, or set CHROMIUM_PATH";

/** The binary that `CHROMIUM_PATH` names, or else the first one installed. */
function findChromium(): string | undefined {
  const directories = Deno.env.get("PATH")?.split(delimiter) ?? [];
  const candidates = NAMES.flatMap((name) => directories.map((path) => join(path, name)));
  return Deno.env.get("CHROMIUM_PATH") ||
    [...candidates, MAC_CHROME].find(existsSync);
}

/** A test with a headless Chromium. Where there is none it is skipped, but in CI it fails. */
export function chromiumTest(
  name: string,
  run: (browser: Browser, t: Deno.TestContext) => Promise<void>,
): void {
  const executablePath = findChromium();
  const ignore = !executablePath && Deno.env.get("CI") !== "true";
  Deno.test({
    name: ignore ? `${name} (skipped, ${MISSING})` : name,
    ignore,
    // Playwright keeps timers and pipes of its own beyond close().
    sanitizeOps: false,
    sanitizeResources: false,
    async fn(t) {
      if (!executablePath) {
        throw new Error(`CI may not skip browser tests, but ${MISSING}`);
      }
      const { chromium } = await import("playwright-core");
      const browser = await chromium.launch({
        executablePath,
        args: [
          "--disable-gpu",
          "--disable-quic",
          "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
        ],
      });
      try {
        await run(browser, t);
      } finally {
        await browser.close();
      }
    },
  });
}
