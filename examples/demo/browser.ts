import { type HTMLElement, parse } from "node-html-parser";
import { CookieJar } from "tough-cookie";

const MAX_REDIRECTS = 20;

/** A response that a {@linkcode Browser} has loaded. */
export interface Page {
  /** The URL that gave this response. */
  url: URL;
  status: number;
  headers: Headers;
  html: string;
  document: HTMLElement;
  /** The target of a redirect that was not followed, such as the one back to the client. */
  location?: URL;
}

/** Options for {@linkcode Browser}. */
export interface BrowserOptions {
  /** Whether to follow a redirect to this URL. */
  follow: (url: URL) => boolean;
  fetch?: typeof fetch;
}

/** Enough of a browser to sign in without a person: cookies, redirects and forms. */
export class Browser {
  readonly cookies: CookieJar = new CookieJar();
  /** Every response so far, redirects included. */
  readonly history: Page[] = [];
  readonly #follow: (url: URL) => boolean;
  readonly #fetch: typeof fetch;

  constructor(options: BrowserOptions) {
    this.#follow = options.follow;
    this.#fetch = options.fetch ?? fetch;
  }

  /** Sends one request with this browser's cookies, and follows no redirect. */
  async request(target: string | URL, init: RequestInit = {}): Promise<Page> {
    const url = new URL(target);
    const headers = new Headers(init.headers);
    const cookie = await this.cookies.getCookieString(url.href);
    if (cookie) headers.set("cookie", cookie);
    if (!headers.has("accept")) headers.set("accept", "text/html,*/*;q=0.8");

    const response = await this.#fetch(url, { ...init, headers, redirect: "manual" });
    for (const line of response.headers.getSetCookie()) {
      await this.cookies.setCookie(line, url.href);
    }
    const html = await response.text();
    const location = response.headers.get("location");
    const page = {
      url,
      status: response.status,
      headers: response.headers,
      html,
      document: parse(html),
      location: location === null ? undefined : new URL(location, url),
    };
    this.history.push(page);
    return page;
  }

  /** Goes to a URL and follows its redirects. */
  async open(target: string | URL, init?: RequestInit): Promise<Page> {
    let page = await this.request(target, init);
    for (let hops = 0; page.location && this.#follow(page.location); hops++) {
      if (hops === MAX_REDIRECTS) {
        throw new Error(`${target} redirects in a loop`);
      }
      page = await this.request(page.location);
    }
    return page;
  }

  /** Posts the page's form: its hidden inputs, with `fields` for what a person types or presses. */
  submit(page: Page, fields: Record<string, string>): Promise<Page> {
    const { action, body } = readForm(page);
    for (const [name, value] of Object.entries(fields)) body.set(name, value);
    const headers = { "origin": page.url.origin, "sec-fetch-site": "same-origin" };
    return this.open(action, { method: "POST", headers, body });
  }

  /**
   * Approves at the gateway, if it asks, and picks `account` at the stand-in provider.
   * Returns the URL that the client is sent back to.
   */
  async authorize(authorizationUrl: string | URL, account: string): Promise<URL> {
    let page = await this.open(authorizationUrl);
    if (hasField(page, "decision")) {
      page = await this.submit(page, { decision: "approve" });
    }
    if (hasField(page, "login")) {
      page = await this.submit(page, { login: account });
    }
    if (!page.location) {
      throw new Error(`The sign-in stopped at ${describe(page)}`);
    }
    return page.location;
  }
}

/** The URL that the page's form posts to, and its hidden inputs. */
export function readForm(page: Page): { action: URL; body: URLSearchParams } {
  const form = page.document.querySelector("form");
  if (!form) throw new Error(`There is no form at ${describe(page)}`);
  const body = new URLSearchParams();
  for (const input of form.querySelectorAll("input[type=hidden]")) {
    body.append(input.getAttribute("name") ?? "", input.getAttribute("value") ?? "");
  }
  return { action: new URL(form.getAttribute("action") ?? "", page.url), body };
}

/** Whether the page has a form with an input or a button of this name. */
export function hasField(page: Page, name: string): boolean {
  return page.document.querySelector(`form [name=${name}]`) !== null;
}

/** The words that a person sees on the page. */
export function visibleText({ document }: Page): string {
  return (document.querySelector("body") ?? document).text.replace(/\s+/g, " ")
    .trim();
}

function describe(page: Page): string {
  return `${page.url.origin}${page.url.pathname} (${page.status}): ${visibleText(page)}`;
}
