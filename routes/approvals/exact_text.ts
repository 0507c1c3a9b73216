import { Buffer } from "node:buffer";
import { html } from "hono/html";
import { INVISIBLE_CHARACTERS } from "../../lib/base/invisible_characters.ts";
import { indentedJson } from "../../lib/base/json.ts";
import type { Html } from "../pages/layout.ts";

/** Beyond this, indenting and highlighting could make a page of hundreds of megabytes. */
const MAX_DECORATED_LENGTH = 32 * 1024;
/** Finding more than this many hidden characters one by one would hold up other requests. */
const MAX_FINDS = 20_000;
const ESCAPE = [...Buffer.from("\\u")];
const HEX = Buffer.from("0123456789abcdef");

/** Spells out all but visible ASCII. It writes bytes, since there may be millions to spell. */
function escaped(text: string): string {
  const bytes = Buffer.alloc(text.length * 6);
  let end = 0;
  for (let at = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at);
    if (unit > 0x20 && unit < 0x7f) {
      bytes[end++] = unit;
      continue;
    }
    for (const byte of ESCAPE) bytes[end++] = byte;
    for (let shift = 12; shift >= 0; shift -= 4) bytes[end++] = HEX[(unit >> shift) & 15];
  }
  return bytes.toString("latin1", 0, end);
}

/** Text in the order of its characters, with invisible ones escaped as in JSON. */
export function exactText(text: string): Html {
  const pieces: (string | Html)[] = [];
  let end = 0;
  for (const { 0: hidden, index } of text.matchAll(INVISIBLE_CHARACTERS)) {
    pieces.push(text.slice(end, index), html`<mark class="bad">${escaped(hidden)}</mark>`);
    end = index + hidden.length;
  }
  return html`<bdo dir="ltr">${pieces}${text.slice(end)}</bdo>`;
}

/** Shows compact JSON in full. What is shown parses to the same value. */
export function exactJson(json: string): Html {
  if (json.length <= MAX_DECORATED_LENGTH) return exactText(indentedJson(json));
  const hasFew = json.matchAll(INVISIBLE_CHARACTERS).drop(MAX_FINDS).next().done;
  return html`<bdo dir="ltr">${
    hasFew ? json.replace(INVISIBLE_CHARACTERS, escaped) : escaped(json)
  }</bdo>`;
}

/** What a reader of this JSON should be warned of. */
export function cautionAbout(json: string): string | undefined {
  if (json.search(INVISIBLE_CHARACTERS) !== -1) {
    return "The arguments hold characters that are invisible or can disguise text. " +
      "Each is spelled out as \\u and four digits.";
  }
  if (!/[^ -~]/.test(json)) return undefined;
  return "The arguments hold characters beyond ASCII. Some of those look like ordinary letters.";
}
