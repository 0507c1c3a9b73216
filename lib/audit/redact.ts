import { isObject } from "../base/json.ts";
import { isSensitiveName } from "./sensitive_names.ts";

const MASK = "[redacted]";
export const EXCERPT_LENGTH = 200;
/** No more of one string is looked at, so the work does not grow with the arguments' size. */
const WINDOW = 4096;
const MAX_SEARCHED_VALUES = 200;
/** A shorter value would be found in ordinary words. */
const MIN_REPEATED_LENGTH = 4;

// Once an alternative has matched its fixed beginning it cannot fail, or fails within a fixed number
// of characters, so no text makes these backtrack.
const SECRET_SHAPES = new RegExp(
  [
    /-----BEGIN [A-Z ]{0,40}PRIVATE KEY[^]*/,
    /\b[Bb][Ee][Aa][Rr][Ee][Rr](?:\s|%20){1,8}[^\s"']+/,
    /\b[Bb]asic\s{1,8}[A-Za-z0-9+/]{12,}=*/,
    /eyJ[\w.=-]{10,}/,
    /[0-9a-fA-F]{32,}/,
    /mcpgw_[\w-]{8,}/,
    /(?<![A-Za-z0-9])(?:[spr]k|gh[pousr]|github_pat|glpat|xox[a-z]|xapp|whsec|npm|hf|dd[op])[_-][\w+/=.-]{8,}/,
    /(?:AKIA|ASIA)[0-9A-Z]{16}|AIza[\w-]{30,}|ya29\.[\w.-]{10,}/,
    /(?<!\S)(?:-u|--user) [^\s:]{1,64}:[^\s/]\S*/,
    /(?<=:\/\/)[^\s/@:]{0,128}:[^\s/]{1,256}(?=@)/,
  ].map(({ source }) => source).join("|"),
  "g",
);

/** `name=`, `"name": ` or `--name ` within a text, as in a query, quoted JSON or a command line. */
const ASSIGNMENT = /(?<![\w-])(?:([\w-]{1,64})\\?["']?\s{0,4}[:=]\s{0,4}|--([\w-]{1,64}) {1,4})/g;
const ASSIGNED_VALUE =
  /"(?:[^"\\]|\\[^])*"?|'[^']*'?|(?:[[{]|\\")[^]*|(?:(?:basic|token|bearer) +)?[^\s&]*/iy;
/** A cookie header has several values, of which any may be the session. */
const COOKIES = /[^\n]*/y;

/** Too short and too plain for any of the above, as most keys and many values are. */
const TOO_PLAIN = /^[A-Za-z0-9]{0,12}$/;

type Span = readonly [start: number, end: number];

function assignedSecrets(text: string): Span[] {
  const spans: Span[] = [];
  if (!/[:=]|--/.test(text)) return spans;
  let end = 0;
  for (const { 0: head, 1: name, 2: flag, index } of text.matchAll(ASSIGNMENT)) {
    const start = index + head.length;
    if (start < end || !isSensitiveName(name ?? flag)) continue;
    const value = new RegExp(/^(set-)?cookie$/i.test(name ?? flag) ? COOKIES : ASSIGNED_VALUE);
    value.lastIndex = start;
    value.test(text);
    spans.push([start, end = value.lastIndex]);
  }
  return spans;
}

/** Both searches see the text as it came: masking one kind first would hide the other's beginning. */
function maskSecrets(text: string): string {
  const spans = assignedSecrets(text);
  if (spans.length === 0 && text.search(SECRET_SHAPES) === -1) return text;
  for (const { 0: { length }, index } of text.matchAll(SECRET_SHAPES)) {
    spans.push([index, index + length]);
  }
  let masked = "";
  let done = 0;
  for (const [start, end] of spans.sort(([a], [b]) => a - b)) {
    if (start >= done) masked += text.slice(done, start) + MASK;
    done = Math.max(done, end);
  }
  return masked + text.slice(done);
}

/** Whether the member of a list is a name whose value follows, as in `["--password", …]`. */
function announcesSecret(member: unknown): boolean {
  return typeof member === "string" && member.length <= 64 && /^[\w-]+$/.test(member) &&
    isSensitiveName(member);
}

function mask(text: string): string {
  if (text.length <= WINDOW) return TOO_PLAIN.test(text) ? text : maskSecrets(text);
  // The window may end within a secret, whose beginning alone would not be recognised.
  const masked = mask(text.slice(0, WINDOW));
  return masked.length >= 3 * EXCERPT_LENGTH ? masked : `${masked.replace(/\S*$/, "")}…`;
}

/** A text that is cut ends with an ellipsis, so that nobody takes it for the whole. */
export function excerptOf(text: string): string {
  if (text.length <= EXCERPT_LENGTH) return text;
  return `${text.slice(0, EXCERPT_LENGTH - 1).toWellFormed()}…`;
}

/** The beginning of a text, with whatever looks like a secret masked before it is cut. */
export function redactText(text: string): string {
  return excerptOf(mask(text));
}

/** The values under sensitive names, among the first so many in a call's arguments. */
function sensitiveValues(root: unknown): string[] {
  const found: string[] = [];
  const queue: [value: unknown, isSecret: boolean][] = [[root, false]];
  for (const [value, isSecret] of queue) {
    if (isObject(value) || Array.isArray(value)) {
      for (const key of Object.keys(value).slice(0, MAX_SEARCHED_VALUES - queue.length)) {
        queue.push([Reflect.get(value, key), isSecret || isSensitiveName(key.slice(0, WINDOW))]);
      }
    } else if (isSecret) found.push(typeof value === "string" ? value : JSON.stringify(value));
  }
  return found.filter(({ length }) => length >= MIN_REPEATED_LENGTH);
}

/** As {@link redactText}, for an error message, which may repeat one of `secrets` or of the arguments. */
export function redactMessage(
  message: string,
  given: unknown,
  secrets: readonly string[] = [],
): string {
  let text = message.slice(0, 2 * WINDOW);
  for (
    const secret of [...secrets, ...sensitiveValues(given)].sort((a, b) => b.length - a.length)
  ) {
    text = text.replaceAll(secret.slice(0, WINDOW), MASK).slice(0, 2 * WINDOW);
  }
  return redactText(text);
}

/** The beginning of a value's JSON, with secrets and sensitive fields masked before it is cut. */
export function redactJson(root: unknown): string {
  let json = "";

  function write(value: unknown): void {
    if (Array.isArray(value)) {
      writeMembers("[]", value, (member, index) => {
        write(announcesSecret(value[index - 1]) ? MASK : member);
      });
    } else if (isObject(value)) {
      // As in a list of headers: { "name": "Authorization", "value": … }
      const label = value.name ?? value.key ?? value.Name ?? value.Key;
      const namesSecret = typeof label === "string" && isSensitiveName(label.slice(0, WINDOW));
      writeMembers("{}", Object.keys(value), (key) => {
        write(key);
        json += ":";
        const isSecret = isSensitiveName(key.slice(0, WINDOW)) ||
          (namesSecret && (key === "value" || key === "Value"));
        write(isSecret ? MASK : value[key]);
      });
    } else if (value !== undefined) {
      json += typeof value === "string" ? JSON.stringify(mask(value)) : mask(JSON.stringify(value));
    }
  }

  function writeMembers<Member>(
    brackets: string,
    members: Member[],
    writeOne: (one: Member, index: number) => void,
  ): void {
    json += brackets[0];
    for (let index = 0; index < members.length && json.length < EXCERPT_LENGTH; index++) {
      if (index > 0) json += ",";
      writeOne(members[index], index);
    }
    json += brackets[1];
  }

  write(root);
  return json.length <= EXCERPT_LENGTH ? json : json.slice(0, EXCERPT_LENGTH).toWellFormed();
}
