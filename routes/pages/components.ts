import { html } from "hono/html";
import type { Html } from "./layout.ts";

/** Anything that a page can show. Text is escaped. */
export type Content = Html | string | number | undefined | false | readonly Content[];

export type Tone = "good" | "warn" | "bad" | "plain";

export interface Column<Row> {
  readonly heading: string;
  readonly cell: (row: Row) => Content;
  /**
   * `number` is right-aligned, `tight` never wraps, and an `action` shows no heading. On a phone,
   * `prose` has the whole width and no heading.
   */
  readonly kind?: "number" | "tight" | "action" | "prose";
}

/** At phone width each row becomes a block: its first cell, then the others with their headings. */
export function table<Row>(
  rows: readonly Row[],
  { caption, columns, empty }: { caption: string; columns: readonly Column<Row>[]; empty: Html },
): Html {
  if (rows.length === 0) return empty;
  const headings = columns.map(({ heading, kind }) => {
    const text = kind === "action" ? html`<span class="unseen">${heading}</span>` : heading;
    return html`<th scope="col" class="${kind}">${text}</th>`;
  });
  const cells = (row: Row): Html[] =>
    columns.map(({ heading, cell, kind }, index) => {
      const label = index > 0 && kind !== "action" && html`data-label="${heading}"`;
      return html`
        <td class="${kind}" ${label}>
          <div>${cell(row)}</div>
        </td>
      `;
    });
  return html`
    <table aria-label="${caption}">
      <thead>
        <tr>${headings}</tr>
      </thead>
      <tbody>${rows.map((row) => html`<tr>${cells(row)}</tr>`)}</tbody>
    </table>
  `;
}

/** Shown in place of an empty list, with a hint on how to fill it. */
export function emptyState(title: string, hint?: Content): Html {
  return html`<div class="empty"><strong>${title}</strong><small>${hint}</small></div>`;
}

export interface Tile {
  readonly label: string;
  readonly value: Content;
  readonly note?: Content;
}

/** A row of figures. */
export function statTiles(tiles: readonly Tile[]): Html {
  const items = tiles.map(({ label, value, note }) =>
    html`
      <div>
        <dt>${label}</dt>
        <dd>${value}<small>${note}</small></dd>
      </div>
    `
  );
  return html`<dl class="tiles">${items}</dl>`;
}

/** Names and values. An entry with no value is left out. */
export function facts(entries: Readonly<Record<string, Content>>): Html {
  const items = Object.entries(entries).filter(([, value]) => value || value === 0)
    .map(([name, value]) =>
      html`
        <dt>${name}</dt>
        <dd>${value}</dd>
      `
    );
  return html`<dl>${items}</dl>`;
}

export function badge(text: string, tone: Tone = "plain"): Html {
  return html`
    <bdi class="tag ${tone}">${text}</bdi>
  `;
}

/** A whole number with thousands separators. */
export function count(value: number): string {
  return value.toLocaleString("en-US");
}

export interface Field {
  readonly name: string;
  readonly label: string;
  /** `lines` and `json` are text areas. */
  readonly type?:
    | "text"
    | "search"
    | "email"
    | "password"
    | "number"
    | "date"
    | "datetime-local"
    | "lines"
    | "json";
  /** Shown with the label. */
  readonly hint?: Content;
  readonly placeholder?: string;
  readonly required?: boolean;
  /** Makes it a choice among these: a value, or a value and its text. */
  readonly options?: readonly (string | readonly [value: string, text: string])[];
}

export function field(spec: Field, value = ""): Html {
  const { label, hint } = spec;
  return html`<label>${label}${hint && html`<small>${hint}</small>`}${
    control(spec, value)
  }</label>`;
}

function control(
  { name, type = "text", placeholder, required, options }: Field,
  value: string,
): Html {
  const common = html`name="${name}" ${required && "required"}`;
  if (options) {
    const choices = options.map((option) => {
      const [key, text] = typeof option === "string" ? [option, option] : option;
      return html`<option value="${key}" ${key === value && "selected"}>${text}</option>`;
    });
    return html`<select ${common}>${choices}</select>`;
  }
  // Browsers ignore "off" on a password, and would fill in the person's own.
  const autocomplete = type === "password" ? "new-password" : "off";
  const typed = html`${common} placeholder="${placeholder}" autocomplete="${autocomplete}"`;
  if (type !== "lines" && type !== "json") {
    return html`<input ${typed} type="${type}" value="${value}">`;
  }
  const rows = Math.min(12, Math.max(type === "json" ? 3 : 1, value.split("\n").length));
  // A parser drops one line break after the start tag, so the value's own first one is kept.
  return html`
    <textarea ${typed} class="${type}" rows="${rows}"
      spellcheck="false">${`\n${value}`}</textarea>
  `;
}

/** A form that asks for the page at `url` again, and shows that URL's query as its values. */
export function filterForm(url: URL, fields: readonly Field[], button = "Filter"): Html {
  return html`
    <form class="fields" method="get" action="${url.pathname}">
      ${fields.map((one) => field(one, url.searchParams.get(one.name) ?? ""))}
      <button type="submit">${button}</button>
    </form>
  `;
}

/** Links to the first page and the next, which keep the rest of the query. */
export function pager(url: URL, next: string | undefined, parameter = "after"): Html {
  const link = (text: string, cursor?: string): Html => {
    const target = new URL(url);
    target.searchParams.delete("done");
    if (cursor === undefined) target.searchParams.delete(parameter);
    else target.searchParams.set(parameter, cursor);
    return html`<a class="button" href="${target.pathname + target.search}">${text}</a>`;
  };
  const links = [
    url.searchParams.has(parameter) && link("First page"),
    next !== undefined && link("Next page", next),
  ].filter(Boolean);
  return links.length === 0 ? html`` : html`<nav class="pager" aria-label="Paging">${links}</nav>`;
}

export interface Action {
  readonly path: string;
  readonly text: string;
  /** What it acts on, for screen readers. */
  readonly about?: string;
  readonly values?: Readonly<Record<string, string>>;
  readonly tone?: "danger" | "primary";
}

export function hiddenFields(values: Readonly<Record<string, string>>): Html[] {
  return Object.entries(values).map(([name, value]) =>
    html`<input type="hidden" name="${name}" value="${value}">`
  );
}

/** A button that posts `values` with the session's CSRF token. */
export function actionButton(
  { csrfField }: { csrfField: Html },
  { path, text, about, values = {}, tone }: Action,
): Html {
  const label = about === undefined ? text : `${text}: ${about}`;
  return html`
    <form method="post" action="${path}">
      ${csrfField}${hiddenFields(values)}
      <button type="submit" class="small ${tone}" aria-label="${label}">${text}</button>
    </form>
  `;
}

/** Text to be copied. Like any `.copy` element, it gets a button on a wide page. */
export function copyBox(text: string): Html {
  return html`<p class="box"><code class="copy">${text}</code></p>`;
}

/** A button for what cannot be undone: it shows only once its warning has been opened. */
export function confirmedButton(
  user: { csrfField: Html },
  action: Action,
  warning: string,
): Html {
  return html`
    <details class="guard">
      <summary>${action.text}…</summary>
      <p>${warning}</p>
      ${actionButton(user, { ...action, tone: "danger" })}
    </details>
  `;
}
