import { html } from "hono/html";
import { AdminError } from "../../lib/base/admin_error.ts";
import { LimitError, UnavailableError } from "../../lib/base/errors.ts";
import { OAuthError } from "../../lib/identity/oauth/errors.ts";
import { icon, page } from "./layout.ts";

const RETRY_AFTER_SECONDS = 5;
const START_AGAIN = "Go back to your MCP client and start again.";

/** A refusal that is worded for the person at the browser. */
export class PageError extends Error {
  override readonly name = "PageError";
  readonly status: number;
  readonly title: string;
  /** What to do next. */
  readonly advice: string;
  /** In seconds. */
  readonly retryAfter: number | undefined;

  constructor(
    status: number,
    { title, message, advice = START_AGAIN, retryAfter }: {
      title: string;
      message: string;
      advice?: string;
      retryAfter?: number;
    },
  ) {
    super(message);
    this.status = status;
    this.title = title;
    this.advice = advice;
    this.retryAfter = retryAfter;
  }
}

/** The page for whatever a page's route has thrown. An unexpected error shows no detail. */
export async function errorPage(error: unknown, traceId: string): Promise<Response> {
  const { status, title, message, advice, retryAfter } = asPageError(error);
  const response = await page(
    title,
    html`
      <div class="emblem ${retryAfter ? "warn" : "bad"}">${icon("alert")}</div>
      <h1>${title}</h1>
      <p>${message}</p>
      <p class="muted">${advice}</p>
      <p><a href="/account">Your account</a></p>
      <small
        class="reference">Reference for the gateway's operator: <code class="copy">${traceId}</code></small>
    `,
    status,
  );
  if (retryAfter) response.headers.set("retry-after", String(retryAfter));
  return response;
}

/** What a browser is shown at a path that serves it no page. */
export function noPageHere(status: 404 | 405): Promise<Response> {
  const [title, message] = status === 404
    ? ["Page not found", "There is no page at this URL."]
    : ["This URL is not a page", "It takes only a form, or a program's request."];
  return page(
    title,
    html`
      <div class="emblem info">${icon("info")}</div>
      <h1>${title}</h1>
      <p class="muted">${message}</p>
      <p><a href="/">Connect a client</a>, or go to <a href="/account">your account</a>.</p>
    `,
    status,
  );
}

function asPageError(error: unknown): PageError {
  if (error instanceof PageError) return error;
  if (error instanceof AdminError) {
    const isMissing = error.reason === "not_found";
    return new PageError(isMissing ? 404 : 400, {
      title: isMissing ? "This was not found" : "This cannot be done",
      message: `${error.message}.`,
      advice: "Nothing was changed. Go back, and reload that page.",
    });
  }
  if (error instanceof OAuthError) {
    return new PageError(400, {
      title: "This request cannot be accepted",
      message: `${error.message} (${error.code}).`,
      advice:
        "Nothing was shared. Remove this server from your MCP client, add it, and start again.",
    });
  }
  if (error instanceof UnavailableError) {
    return new PageError(503, {
      title: "Temporarily unavailable",
      message: `${error.message}.`,
      advice: "Wait a moment, then reload this page.",
      retryAfter: RETRY_AFTER_SECONDS,
    });
  }
  if (error instanceof LimitError) {
    const title = `This request is too ${error.status === 408 ? "slow" : "large"}`;
    return new PageError(error.status, { title, message: `${error.message}.` });
  }
  return new PageError(500, {
    title: "Something went wrong",
    message: "The gateway could not finish this request.",
    advice: "Go back to your MCP client, or to the page that you were on, and try again.",
  });
}
