import { html } from "hono/html";
import { type Html, notice } from "../layout.ts";

/** What a form is shown again with. */
export interface FormRetry {
  readonly email?: string;
  readonly problem?: string;
}

export function problemNotice(problem: string | undefined): Html | undefined {
  return problem === undefined ? undefined : notice("bad", problem);
}

/** A read-only email is shown for the person, and for their password manager. */
export function emailField(email = "", { isFixed = false } = {}): Html {
  const mode = isFixed ? "readonly" : email === "" ? "autofocus" : "";
  return html`
    <label>Email address
      <input type="email" name="email" value="${email}" autocomplete="username" required ${mode}>
    </label>
  `;
}

export function passwordField(name: string, label: string): Html {
  return html`
    <label>${label}
      <input type="password" name="${name}" autocomplete="current-password" required>
    </label>
  `;
}

export function newPasswordField(minLength: number): Html {
  return html`
    <label>New password
      <input type="password" name="password" autocomplete="new-password" minlength="${minLength}" required>
      <small>At least ${minLength} characters. A few unrelated words do well.</small>
    </label>
  `;
}
