import { html } from "hono/html";
import { formatPath, type Problem } from "../../../lib/base/config/problems.ts";
import { field, hiddenFields } from "../../pages/components.ts";
import { type Html, notice } from "../../pages/layout.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";
import { CONFIG_PATH, type Draft, type FormField } from "./form.ts";
import type { FormSecrets } from "./form_secrets.ts";
import { withHostsOnly } from "./frame.ts";

export interface FormState {
  readonly viewer: SignedInPerson;
  readonly draft: Draft;
  readonly secrets: FormSecrets;
  readonly base: number;
  readonly isEditor: boolean;
}

function postedForm({ viewer, draft, secrets, base }: FormState, content: Html): Html {
  const { pathname, searchParams } = viewer.url;
  const search = String(new URLSearchParams(draft.query ?? searchParams));
  return html`
    <form method="post" action="${pathname}${search && `?${search}`}" class="setting">
      ${viewer.csrfField}${hiddenFields({ base: String(base), ...secrets.kept })} ${content}
    </form>
  `;
}

function buttons(text: string): Html {
  return html`
    <div class="buttons">
      <button type="submit" class="primary">${text}</button>
      <a class="button" href="${CONFIG_PATH}">Cancel</a>
    </div>
  `;
}

/** The field whose setting is the longest beginning of the problem's path. */
function fieldOf({ path }: Problem, fields: readonly FormField[]): FormField | undefined {
  return fields.filter(({ setting }) => {
    const start = setting && formatPath(setting);
    return start && path.startsWith(start) && /^($|[.[])/.test(path.slice(start.length));
  }).sort((a, b) => b.setting!.length - a.setting!.length)[0];
}

function problemNotice({ path, message }: Problem): Html {
  return notice(
    "bad",
    html`${
      path && html`
        <code>${path}</code>
      `
    }${message}`,
  );
}

/** Each problem stands at its field, or else above the form. */
export function formView(state: FormState, problems: readonly Problem[]): Html {
  const { draft: { fields, button = "Review the change" }, secrets, isEditor } = state;
  const byField = Map.groupBy(problems, (problem) => fieldOf(problem, fields));
  const controls = fields.map((one) => {
    const { name, heading, isRow, type } = one;
    const value = isEditor ? one.value : withHostsOnly(one.value ?? "");
    const own = byField.get(one) ?? [];
    const hint = secrets.has(name) ? "What you entered is stored. Empty keeps it" : one.hint;
    const width = isRow ? "row" : type === "json" || name === "when" || own.length ? "whole" : "";
    return html`
      ${heading && html`<h2 class="whole">${heading}</h2>`}
      <div class="${width}">${field({ ...one, hint }, value)}${own.map(problemNotice)}</div>
    `;
  });
  return html`
    <section>
      ${postedForm(
        state,
        html`
          ${byField.get(undefined)?.map(problemNotice)}
          ${fields.length > 0 && html`<fieldset ${!isEditor && "disabled"}>${controls}</fieldset>`}
          ${isEditor && buttons(button)}
        `,
      )}
    </section>
  `;
}

/** Posts the same values again, with the digest of the change that they make. */
export function applyButton(state: FormState, reviewed: string): Html {
  const values = Object.fromEntries(
    state.draft.fields.map(({ name, value = "" }) => [name, value]),
  );
  return postedForm(state, html`${hiddenFields({ ...values, reviewed })}${buttons("Apply")}`);
}
