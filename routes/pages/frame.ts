import { html } from "hono/html";
import { brand, documentOf, type Html } from "./layout.ts";
import type { Visitor } from "./signed_in.ts";

const LINKS = [["/account", "Account"], ["/", "Connect"]] as const;

/** A wide page for somebody who is signed in, with navigation and a way to sign out. */
export function framedPage(
  { url, csrfField }: Visitor,
  { title, content, status = 200 }: { title: string; content: Html; status?: number },
): Promise<Response> {
  const links = LINKS.map(([path, name]) => {
    const isHere = `${url.pathname}/`.startsWith(`${path}/`);
    return html`<a href="${path}" aria-current="${isHere ? "page" : "false"}">${name}</a>`;
  });
  return documentOf(
    title,
    html`
      <body class="wide">
        <header>
          ${brand()}
          <nav aria-label="Pages">${links}</nav>
          <button type="submit" form="sign-out" class="small">Sign out</button>
        </header>
        <main>
          <h1>${title}</h1>
          ${content}
        </main>
        <form id="sign-out" method="post" action="/logout" hidden>${csrfField}</form>
      </body>
    `,
    status,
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

/** A moment, to the minute. With no script, a page cannot know the reader's time zone. */
export function moment(time: number): Html {
  const iso = new Date(time).toISOString();
  return html`<time datetime="${iso}">${iso.slice(0, 16).replace("T", " ")} UTC</time>`;
}
