import { html } from "hono/html";
import { isLoopback } from "../../lib/base/loopback.ts";
import { type Guide, guidesFor } from "./client_guides.ts";
import { copyBox } from "./components.ts";
import { framedPage, navLink, section } from "./frame.ts";
import { type Html, notice, styleSheet } from "./layout.ts";

const SHEET = styleSheet(`
.address .box code { font-size: clamp(1rem, 3vw, 1.25rem); font-weight: 600; }
.address nav { margin-bottom: .75rem; }
.guide { border-top: 1px solid var(--line); }
.guide:last-child > :last-child { padding-bottom: 0; }
.guide summary { padding: .75rem 0; }
.guide > div { padding-bottom: 1rem; }
.guide ol { margin: 0; padding-left: 1.75rem; }
.guide li { display: list-item; margin-bottom: .5rem; }
`);

/** How to connect a client. It is public, so of an endpoint it shows the name and no more. */
export function homePage(
  origin: string,
  { endpoints = [], wanted }: { endpoints?: readonly string[]; wanted?: string } = {},
): Promise<Response> {
  const chosen = endpoints.find((name) => name === wanted);
  const url = chosen ? `${origin}/mcp/${chosen}` : `${origin}/mcp`;
  const choices = endpoints.length > 0 && html`
    <nav aria-label="Endpoints">
      ${navLink("/", "All tools", !chosen)}
      ${endpoints.map((name) => navLink(`/?endpoint=${name}`, name, name === chosen))}
    </nav>
  `;
  const isLocal = isLoopback(new URL(origin).hostname);
  const all = guidesFor(chosen ?? "gateway", url);
  const firstUsable = all.find(({ isHosted }) => !(isHosted && isLocal));
  const guides = all.map((one) => guide(one, { isLocal, isOpen: one === firstUsable }));
  const extent = chosen
    ? "This endpoint offers a chosen set of tools, and has a sign-in of its own."
    : "It offers every tool that you may use.";
  return framedPage(undefined, {
    title: "Connect your MCP client",
    lead:
      "Add one URL as a remote server. Your client opens a browser, where you approve it and sign in. There is no key to paste.",
    sheet: SHEET,
    content: html`
      ${section(
        "Server URL",
        html`<div class="address">${choices}${copyBox(url)}<p class="muted">${extent}</p></div>`,
      )}
      ${section("Set up your client", html`${guides}`)}
    `,
  });
}

function guide(
  { client, steps, installLink, isHosted }: Guide,
  { isLocal, isOpen }: { isLocal: boolean; isOpen: boolean },
): Html {
  const unreachable = isHosted && isLocal &&
    notice("warn", `${client} connects from the cloud, so it cannot reach this local URL.`);
  return html`
    <details class="guide" name="client" ${isOpen && "open"}>
      <summary>${client}</summary>
      <div>
        <ol>${steps.map((step) => html`<li>${step}</li>`)}</ol>
        ${installLink && html`<a class="button" href="${installLink}">Add to ${client}</a>`}
        ${unreachable}
      </div>
    </details>
  `;
}
