import assert from "node:assert/strict";
import { parse } from "node-html-parser";
import { mutate, mutation } from "./mutation.ts";
import { encoded, forAll } from "./values.ts";
import { ORIGIN } from "./world.ts";

const TYPED = { email: "member@example.com", number: "1", date: "2026-01-01", text: "staff" };

/** What a browser would send for a form, once for each of its buttons. */
function submissionsOf(form, page: string, cookie: string) {
  const fields = form.querySelectorAll("input[name], select[name], textarea[name]").map((input) => {
    const { name, value, type = "text" } = input.attributes;
    const option = input.querySelectorAll("option").at(-1);
    const chosen = option && (option.getAttribute("value") ?? option.text);
    return [name, value || chosen || (TYPED[name] ?? TYPED[type] ?? "")];
  });
  const buttons = form.querySelectorAll("button[name]")
    .map(({ attributes: { name, value } }) => [[name, value]]);
  const { pathname } = new URL(form.getAttribute("action") ?? "", page);
  return (buttons.length > 0 ? buttons : [[]]).map((button) => {
    const body = new URLSearchParams([...fields, ...button]).toString();
    if (form.getAttribute("method") !== "post") {
      return { method: "GET", url: `${ORIGIN}${pathname}?${body}`, headers: { cookie } };
    }
    const headers = { cookie, "content-type": "application/x-www-form-urlencoded" };
    return { method: "POST", url: ORIGIN + pathname, headers, body };
  });
}

/** Requests that differ only in ids and values have one shape. */
function shapeOf({ method, url, body }): string {
  const { pathname, search } = new URL(url);
  const names = [...new URLSearchParams(body ?? search).keys()];
  return `${method} ${pathname.replace(/[^/]{20,}/, ":id")} ${names}`;
}

/** One valid request of each shape that the pages offer to this browser. */
async function crawl(send, cookie: string) {
  const found = new Map();
  const add = (draft) => found.has(shapeOf(draft)) || found.set(shapeOf(draft), draft);
  const addPage = (url) =>
    url.startsWith(ORIGIN) && add({ method: "GET", url, headers: { cookie } });
  addPage(`${ORIGIN}/account`);
  for (const draft of found.values()) {
    if (draft.method !== "GET") continue;
    const document = parse((await send(draft)).text);
    // From the end, where the people are who are not the admin.
    for (const link of document.querySelectorAll("a[href]").reverse()) {
      addPage(new URL(link.getAttribute("href"), draft.url).href.split("#")[0]);
    }
    for (const form of document.querySelectorAll("form")) {
      submissionsOf(form, draft.url, cookie).forEach(add);
    }
  }
  return [...found.values()];
}

/** Spoils each field of each link and form that an admin is offered, then reads every page again. */
export async function mutatePages({ send, session, key }) {
  const headers = { authorization: `Bearer ${key}` };
  const held = await send({ method: "POST", url: `${ORIGIN}/api/tools/modern_purge`, headers });
  assert.match(held.text, /\/approvals\//);
  const { cookie } = await session();
  const drafts = (await crawl(send, cookie)).filter(({ url }) => !/logout|sessions/.test(url));
  assert.ok(
    drafts.filter(({ method }) => method === "POST").length >= 12,
    `${drafts.map(shapeOf)}`,
  );
  assert.ok(drafts.some(({ method, url }) => method === "POST" && url.includes("/approvals/")));
  for (const draft of drafts) {
    const shape = shapeOf(draft);
    const [path, query = ""] = draft.url.split("?");
    const pairs = (draft.body ?? query).split("&");
    for (const [at, pair] of pairs.entries()) {
      if (/^(csrf=|$)/.test(pair)) continue;
      await forAll(shape + at, 2, encoded, (value) => {
        const spoiled = pairs.with(at, `${pair.split("=")[0]}=${value}`).join("&");
        return send({
          ...draft,
          ...draft.body ? { body: spoiled } : { url: `${path}?${spoiled}` },
        });
      });
    }
    await forAll(shape, 2, mutation, (change) => send(mutate(draft, change)));
  }
  await crawl(send, cookie);
  const { status } = await send({ method: "GET", url: `${ORIGIN}/admin`, headers: { cookie } });
  assert.equal(status, 200, "The admin was locked out on the way");
}
