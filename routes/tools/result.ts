import { html } from "hono/html";
import { indentedJson, isObject, type JsonObject, listOf } from "../../lib/base/json.ts";
import { withVisibleCharacters } from "../../lib/governance/pins/diff.ts";
import { type Content, count } from "../pages/components.ts";
import type { Html } from "../pages/layout.ts";

const MAX_ITEMS = 20;
const MAX_TEXT_LENGTH = 20_000;
const MAX_IMAGES = 4;
const MAX_IMAGE_LENGTH = 1_400_000;
/** Not SVG, which is a document and may hold script. */
const IMAGE_TYPE = /^image\/(png|jpeg|gif|webp)$/;
const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/;

/** A backend's text, cut to length, with its hidden characters spelled out. */
export function textBox(text: string): Html {
  const shown = text.slice(0, MAX_TEXT_LENGTH).toWellFormed().replaceAll("\t", "  ").split(/\r?\n/)
    .map(withVisibleCharacters).join("\n");
  const cut = text.length > MAX_TEXT_LENGTH &&
    html`<small>The first ${count(MAX_TEXT_LENGTH)} of ${count(text.length)} characters.</small>`;
  return html`<p class="box"><code class="copy" dir="ltr">${shown}</code></p>${cut}`;
}

export function jsonBox(value: unknown): Html {
  const json = JSON.stringify(value);
  return textBox(json.length > MAX_TEXT_LENGTH ? json : indentedJson(json));
}

/** A tool's result. Nothing in it becomes markup or a link, and nothing is fetched for it. */
export function resultView({ content, structuredContent }: JsonObject): Content {
  const all = listOf(content);
  const items = all.slice(0, MAX_ITEMS).filter(isObject);
  const images = items.filter(isSafeImage).slice(0, MAX_IMAGES);
  return [
    items.map((item) => images.includes(item) ? imageOf(item) : textOf(item)),
    all.length > MAX_ITEMS &&
    html`<small>The first ${MAX_ITEMS} of ${count(all.length)} items.</small>`,
    structuredContent !== undefined
      ? html`<h3>Structured content</h3>${jsonBox(structuredContent)}`
      : all.length === 0 && html`<p class="muted">The result is empty.</p>`,
  ];
}

function isSafeImage({ type, mimeType, data }: JsonObject): boolean {
  return type === "image" && typeof mimeType === "string" && IMAGE_TYPE.test(mimeType) &&
    typeof data === "string" && data.length <= MAX_IMAGE_LENGTH && BASE64.test(data);
}

function imageOf({ mimeType, data }: JsonObject): Html {
  return html`<p><img alt="An image that the tool returned" src="data:${mimeType};base64,${data}"></p>`;
}

function textOf(item: JsonObject): Html {
  const { text, data, blob, ...rest } = isObject(item.resource) ? item.resource : item;
  if (typeof text === "string") return textBox(text);
  const bytes = data ?? blob;
  const note = typeof bytes === "string" &&
    html`<small>Its data, ${count(bytes.length)} characters of base64, is not shown.</small>`;
  return html`${jsonBox(rest)}${note}`;
}
