import { html } from "hono/html";
import type { Content } from "./components.ts";
import { brand, documentOf, type Html, icon, type StyleSheet } from "./layout.ts";
import { outcomeNotice } from "./outcome.ts";
import type { SignedInPerson } from "./signed_in.ts";
import { WIDE_SHEET } from "./wide_style.ts";

export interface WidePage {
  readonly title: string;
  /** A sentence under the title. */
  readonly lead?: Content;
  readonly content: Html;
  readonly status?: number;
  /** The page's own CSS. */
  readonly sheet?: StyleSheet;
  /** A second navigation, beside the content. */
  readonly menu?: Html;
  /** Set on a page that asks for a decision, which then runs no script. */
  readonly isDecision?: boolean;
  /** Whether it shows images from `data:` URLs. */
  readonly hasImages?: boolean;
}

export function navLink(path: string, name: string, isHere: boolean): Html {
  return html`<a href="${path}" aria-current="${isHere ? "page" : "false"}">${name}</a>`;
}

/** A wide page with navigation. With no user it is the public one, at `/`. */
export function framedPage(
  user: SignedInPerson | undefined,
  { title, lead, content, status = 200, sheet, menu, isDecision, hasImages }: WidePage,
): Promise<Response> {
  const here = `${user?.url.pathname ?? "/"}/`;
  const places = [["/", "Connect"], ["/account", "Account"]];
  if (user?.isAdmin) places.push(["/admin", "Admin"]);
  else if (user?.isEditor) places.push(["/admin/config", "Configuration"]);
  const links = places.map(([path, name]) => navLink(path, name, here.startsWith(`${path}/`)));
  const signOut = user &&
    html`<button type="submit" form="sign-out" class="small">Sign out</button>`;
  const signOutForm = user &&
    html`<form id="sign-out" method="post" action="/logout" hidden>${user.csrfField}</form>`;
  const pages = html`<nav aria-label="Pages">${links}</nav>`;
  // The style sheet shows either this, or the same links in the bar and beside the content.
  const phoneMenu = html`<details class="menu"><summary>${
    icon("menu")
  } Menu</summary>${pages}${menu}${signOut}</details>`;
  return documentOf(
    title,
    html`
      <body class="wide ${menu && "console"}">
        <header>
          <div class="bar">${brand()}${pages}${signOut}${phoneMenu}</div>
        </header>
        <div class="shell">
          ${menu}
          <main>
            <hgroup><h1>${title}</h1>${lead && html`<p>${lead}</p>`}</hgroup>
            ${user && outcomeNotice(user.url)} ${content}
          </main>
        </div>
        ${signOutForm}
      </body>
    `,
    status,
    { sheets: sheet ? [WIDE_SHEET, sheet] : [WIDE_SHEET], hasCopyButtons: !isDecision, hasImages },
  );
}

/** One card of a wide page. */
export function section(title: string, content: Html): Html {
  return html`
    <section>
      <h2>${title}</h2>
      ${content}
    </section>
  `;
}

/** A moment, to the minute. The server does not know the reader's time zone. */
export function moment(time: number): Html {
  const iso = new Date(time).toISOString();
  return html`<time datetime="${iso}">${iso.slice(0, 16).replace("T", " ")} UTC</time>`;
}

/** A moment's day in UTC, where the minute would be noise. */
export function day(time: number): Html {
  const iso = new Date(time).toISOString();
  return html`<time datetime="${iso}" title="${iso}">${iso.slice(0, 10)}</time>`;
}
