import assert from "node:assert/strict";
import { ADMIN } from "./admin.ts";
import { cli } from "./cli.ts";
import { startConsole } from "./console_stack.ts";
import { documentOf } from "../../lib/operations/revisions/document_text.ts";

export const EDITORS = { editors: { emails: [ADMIN] }, editorNetworks: ["127.0.0.1"] };

export const textOf = (page) => page.document.querySelector("main").text.replace(/\s+/g, " ");

/** Compares the members that `expected` has. */
export function assertHas(actual, expected) {
  assert.deepEqual(actual, { ...actual, ...expected });
}

/** What a browser would post for a form, if nobody typed in it. */
export function valuesOf(form) {
  return Object.fromEntries(
    form.querySelectorAll("[name]").map((control) => [
      control.getAttribute("name"),
      control.tagName === "SELECT"
        ? (control.querySelector("[selected]") ?? control.querySelector("option"))
          .getAttribute("value")
        : control.tagName === "TEXTAREA"
        ? control.text.replace(/^\n/, "").replaceAll("\n", "\r\n")
        : control.getAttribute("value") ?? "",
    ]),
  );
}

/** The console's gateway, with its admin as an editor, signed in. */
export async function startEditing(config = {}, options = {}) {
  const stack = await startConsole({ config: { ...EDITORS, ...config }, ...options });
  const { browser } = await stack.signedInPerson(ADMIN);
  const open = (path) => browser.open(`${stack.url}/admin/config${path}`);

  function send(page, fields = {}, selector = "form.setting") {
    const form = page.document.querySelector(selector);
    assert.ok(form, `${page.url} (${page.status}) has no ${selector}: ${textOf(page)}`);
    const body = new URLSearchParams({ ...valuesOf(form), ...fields });
    return browser.open(stack.url + form.getAttribute("action"), { method: "POST", body });
  }

  async function apply(review) {
    assert.match(textOf(review), /Nothing is applied yet/);
    const page = await send(review);
    assert.match(textOf(page), /The change is applied/);
    return page;
  }

  const exported = async () => (await cli(stack.operator, "config export")).stdout.join("\n");
  return {
    ...stack,
    browser,
    open,
    send,
    apply,
    exported,
    document: async () => documentOf(await exported()),
    /** Fills in a form, reviews it and applies it. Gives the review. */
    async change(path, fields) {
      const review = await send(await open(`/edit/${path}`), fields);
      await apply(review);
      return review;
    },
    /** Presses one of a page's buttons. */
    press: async (path, action) =>
      send(await open(path), {}, `form[action="/admin/config/edit/${action}"]`),
  };
}
