import { html } from "hono/html";
import { parseJson } from "../../lib/base/json.ts";
import type { Html } from "../pages/layout.ts";

/** Beyond this, indenting and highlighting could make a page of hundreds of megabytes. */
const MAX_DECORATED_LENGTH = 32 * 1024;

const HIDING = new RegExp(
  [
    // Controls, bidi marks, tags, unassigned and private codes, and every blank but the space.
    String.raw`(?![ \n])[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800\ufffc\u{1d159}]`,
    // A pile of accents can cover the lines around it.
    String.raw`\p{M}(?<=\p{M}{3})`,
    // A gap can make the rest of a value look like the end of it.
    String.raw`(?<=\S) {32,}`,
  ].join("|"),
  "gu",
);

function escaped(text: string): string {
  return text.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Text in the order of its characters, with those that hide spelled out as in JSON. */
export function exactText(text: string, { highlight = true } = {}): Html {
  if (!highlight) return html`<bdo dir="ltr">${text.replace(HIDING, escaped)}</bdo>`;
  const pieces: (string | Html)[] = [];
  let end = 0;
  for (const { 0: hidden, index } of text.matchAll(HIDING)) {
    pieces.push(text.slice(end, index), html`<mark class="bad">${escaped(hidden)}</mark>`);
    end = index + hidden.length;
  }
  return html`<bdo dir="ltr">${pieces}${text.slice(end)}</bdo>`;
}

/** All of some JSON. What is shown parses to the same value. */
export function exactJson(json: string): Html {
  if (json.length > MAX_DECORATED_LENGTH) return exactText(json, { highlight: false });
  return exactText(JSON.stringify(parseJson(json, Infinity), null, 2));
}

/** What a reader of this JSON should be warned of. */
export function cautionAbout(json: string): string | undefined {
  if (json.search(HIDING) !== -1) {
    return "The arguments hold characters that are invisible or can disguise text. " +
      "Each is spelled out as \\u and four digits.";
  }
  if (!/[^ -~]/.test(json)) return undefined;
  return "The arguments hold characters beyond ASCII. Some of those look like ordinary letters.";
}
