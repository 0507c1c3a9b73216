import { Browser } from "../../examples/demo/browser.ts";

export {
  Browser,
  hasField,
  type Page,
  readForm,
  visibleText,
} from "../../examples/demo/browser.ts";

/** The origins that a browser may visit: a gateway's and its provider's. */
export interface Sites {
  url: string;
  origins: string[];
  fetch?: typeof fetch;
}

/**
 * A browser with no cookies. It follows redirects only within `origins`, so a redirect to a client
 * is never dialled: it ends up in `page.location`.
 */
export function newBrowser({ origins, fetch }: Sites): Browser {
  return new Browser({ follow: (url) => origins.includes(url.origin), fetch });
}
