import { createHash } from "node:crypto";
import { html, raw } from "hono/html";
import { COPY_SCRIPT_PATH } from "./copy_script.ts";
import { STYLE } from "./style.ts";

/** Escaped markup, as the `html` tag makes it. */
export type Html = ReturnType<typeof html>;

/** CSS that is inlined in a page, and allowed by its hash. */
export interface StyleSheet {
  readonly element: Html;
  readonly source: string;
}

/** Call it once, at a module's top, with constant text. The CSP refuses `style` attributes. */
export function styleSheet(css: string): StyleSheet {
  const hash = createHash("sha256").update(css).digest("base64");
  return { element: raw(`<style>${css}</style>`), source: `'sha256-${hash}'` };
}

const BASE_SHEET = styleSheet(STYLE);

/** What a page has beyond its markup and the common style sheet. The CSP allows nothing else. */
export interface PageAssets {
  readonly sheets?: readonly StyleSheet[];
  readonly hasCopyButtons?: boolean;
  /** Whether it shows images from `data:` URLs. */
  readonly hasImages?: boolean;
}

function policyFor({ sheets = [], hasCopyButtons, hasImages }: PageAssets): string {
  return [
    "default-src 'none'",
    `style-src ${[BASE_SHEET, ...sheets].map(({ source }) => source).join(" ")}`,
    hasCopyButtons && "script-src 'self'",
    hasImages && "img-src data:",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].filter(Boolean).join("; ");
}

// Left out on purpose: `form-action`, which Chrome applies to every redirect after a form, and
// Cross-Origin-Opener-Policy, which cuts a client off from its sign-in popup.
const HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": policyFor({}),
  // With `no-referrer`, a browser sends `Origin: null` on the page's own form.
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "x-frame-options": "DENY",
};

const ICONS = {
  gateway: "M4 21V11a8 8 0 0 1 16 0v10M9 21v-9a3 3 0 0 1 6 0v9M2 21h20",
  check: "M5 12.5l4.5 4.5L19 7.5",
  alert: "M12 3.5L2.5 20h19zM12 10v4M12 17v.01",
  info: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18M12 11v5M12 8v.01",
  menu: "M4 6h16M4 12h16M4 18h16",
};

/** A decorative icon in the colour of its text. */
export function icon(name: keyof typeof ICONS): Html {
  return raw(
    '<svg viewBox="0 0 24 24" fill="none" stroke="currentColor" stroke-width="2" ' +
      `stroke-linecap="round" stroke-linejoin="round" aria-hidden="true"><path d="${
        ICONS[name]
      }"/></svg>`,
  );
}

const NOTICE_ICONS = { good: "check", info: "info", warn: "alert", bad: "alert" } as const;

/** A short remark that stands out. */
export function notice(tone: keyof typeof NOTICE_ICONS, text: Html | string): Html {
  return html`<p class="notice ${tone}" role="${tone === "bad" ? "alert" : "note"}">${
    icon(NOTICE_ICONS[tone])
  }<span>${text}</span></p>`;
}

export function brand(): Html {
  return html`<span class="brand">${icon("gateway")} MCP gateway</span>`;
}

/** A narrow page of one card. It runs no script. */
export function page(title: string, content: Html, status = 200): Promise<Response> {
  return documentOf(
    title,
    html`
      <body>
        <header>${brand()}</header>
        <main>${content}</main>
      </body>
    `,
    status,
  );
}

/** A whole page around its `<body>`, with no outside asset. */
export async function documentOf(
  title: string,
  body: Html,
  status: number,
  assets: PageAssets = {},
): Promise<Response> {
  const sheets = [BASE_SHEET, ...assets.sheets ?? []];
  const document = await html`
    <!DOCTYPE html>
    <html lang="en">
      <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta name="robots" content="noindex">
    <title>${title} · MCP gateway</title>
    ${sheets.map(({ element }) => element)}
    ${assets.hasCopyButtons && html`<script type="module" src="${COPY_SCRIPT_PATH}"></script>`}
      </head>
      ${body}
    </html>
  `;
  const headers = {
    ...HEADERS,
    "content-security-policy": policyFor(assets),
    "content-type": "text/html; charset=utf-8",
  };
  return new Response(String(document), { status, headers });
}

/** Never 307, which would post the form again to the target (RFC 9700 §4.12). */
export function redirect(location: string): Response {
  return new Response(null, { status: 302, headers: { ...HEADERS, location } });
}
