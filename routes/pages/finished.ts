import { html } from "hono/html";
import { icon, page } from "./layout.ts";

/** For a step of a sign-in that is loaded again after the sign-in has ended. */
export function finishedPage(): Promise<Response> {
  return page(
    "Sign-in finished",
    html`
      <div class="emblem good">${icon("check")}</div>
      <h1>This sign-in has finished</h1>
      <p>You can close this tab and go back to your MCP client.</p>
      <p class="muted">If the client is not connected, start again from there.</p>
    `,
  );
}
