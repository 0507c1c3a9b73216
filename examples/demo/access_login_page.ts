import { html } from "hono/html";
import type { Accounts } from "./accounts.ts";

/** The stand-in's sign-in page: a button for each account, and no password. */
export async function renderLoginPage(accounts: Accounts, problem = ""): Promise<string> {
  const choices = [...accounts].map(([subject, { email, groups }]) =>
    html`
      <button name="login" value="${subject}">
        ${email ?? subject} <small>${groups?.join(", ")}</small>
      </button>
    `
  );
  const page = await html`
    <!DOCTYPE html>
    <html lang="en">
      <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <link rel="icon" href="data:,">
        <title>Demo sign-in</title>
        <style>
        :root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
        main { max-width: 24rem; margin: 15vh auto 0; padding: 0 1rem }
        form { display: grid; gap: .75rem }
        button { padding: .75rem 1rem; border: 1px solid GrayText; border-radius: .5rem }
        button { background: none; font: inherit; text-align: left; cursor: pointer }
        button[name=cancel] { border-color: transparent; text-align: center }
        small { display: block; opacity: .75 }
        </style>
      </head>
      <body>
        <main>
          <h1>Demo sign-in</h1>
          <p>This page stands in for Cloudflare Access. Pick an account; there is no password.</p>
          ${problem && html`<p role="alert">${problem}</p>`}
          <form method="post">
            ${choices}
            <button name="cancel" value="yes">Cancel</button>
          </form>
        </main>
      </body>
    </html>
  `;
  return page.toString().trimStart();
}
