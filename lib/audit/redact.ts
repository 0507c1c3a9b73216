import { isObject } from "../base/json.ts";

const MASK = "[redacted]";
const EXCERPT_LENGTH = 200;
/** No more of one string is looked at, so the work does not grow with the arguments' size. */
const WINDOW = 4096;

const SENSITIVE_NAME =
  /pass(?:word|wd|phrase|code)|secret|(?<!max[a-z_-]{0,12})token|credential|authorization|cookie|signature|(?:api|access|private|signing|encryption|license)[ _-]?key|session[ _-]?id|^(?:key|auth|pass|pwd|pin|otp|jwt|bearer|cvv|ssn)$/i;

// Once an alternative has matched its fixed beginning it cannot fail, or fails within a fixed number
// of characters, so no text makes these backtrack.
const SECRET_SHAPES = new RegExp(
  [
    /-----BEGIN [A-Z ]{0,40}PRIVATE KEY[^]*/,
    /\b[Bb][Ee][Aa][Rr][Ee][Rr](?:\s|%20){1,8}[^\s"']+/,
    /\b[Bb]asic\s{1,8}[A-Za-z0-9+/]{12,}=*/,
    /eyJ[\w.=-]{10,}/,
    /[0-9a-fA-F]{32,}/,
    /(?<![A-Za-z0-9])(?:mcpgw|[spr]k|gh[pousr]|github_pat|glpat|xox[a-z]|xapp|whsec|npm|hf|dd[op])[_-][\w+/=.-]{8,}/,
    /(?:AKIA|ASIA)[0-9A-Z]{16}|AIza[\w-]{30,}|ya29\.[\w.-]{10,}/,
    /(?<=:\/\/)[^\s/@:]{0,128}:[^\s/@]{1,256}(?=@)/,
  ].map(({ source }) => source).join("|"),
  "g",
);

/** `name=` or `"name": ` within a text, as in a query string, a command line or quoted JSON. */
const ASSIGNMENT = /(?<![\w-])([\w-]{1,64})\\?["']?\s{0,4}[:=]\s{0,4}/g;
const ASSIGNED_VALUE = /"(?:[^"\\]|\\.)*"?|'[^']*'?|[[{][^]*|(?:(?:Basic|Token|Bearer) )?[^\s&]*/y;

function maskAssignments(text: string): string {
  let masked = "";
  let end = 0;
  for (const { 0: head, 1: name, index } of text.matchAll(ASSIGNMENT)) {
    if (index < end || !SENSITIVE_NAME.test(name)) continue;
    masked += text.slice(end, index) + head + MASK;
    const value = new RegExp(ASSIGNED_VALUE);
    value.lastIndex = index + head.length;
    value.test(text);
    end = value.lastIndex;
  }
  return masked + text.slice(end);
}

function mask(text: string): string {
  if (text.length <= WINDOW) return maskAssignments(text).replace(SECRET_SHAPES, MASK);
  // The window may end within a secret, whose beginning alone would not be recognised.
  const masked = mask(text.slice(0, WINDOW));
  return masked.length >= 3 * EXCERPT_LENGTH ? masked : `${masked.replace(/\S*$/, "")}…`;
}

function cut(text: string): string {
  return text.length <= EXCERPT_LENGTH ? text : text.slice(0, EXCERPT_LENGTH).toWellFormed();
}

/** The beginning of a text, with whatever looks like a secret masked before it is cut. */
export function redactText(text: string): string {
  return cut(mask(text));
}

/** The beginning of a value's JSON, with secrets and sensitive fields masked before it is cut. */
export function redactJson(root: unknown): string {
  let json = "";

  function write(value: unknown): void {
    if (Array.isArray(value)) {
      writeMembers("[]", value, write);
    } else if (isObject(value)) {
      // As in a list of headers: { "name": "Authorization", "value": … }
      const label = value.name ?? value.key;
      const namesSecret = typeof label === "string" && SENSITIVE_NAME.test(label.slice(0, WINDOW));
      writeMembers("{}", Object.keys(value), (key) => {
        write(key);
        json += ":";
        const isSecret = SENSITIVE_NAME.test(key.slice(0, WINDOW)) ||
          (namesSecret && key === "value");
        write(isSecret ? MASK : value[key]);
      });
    } else {
      json += typeof value === "string" ? JSON.stringify(mask(value)) : mask(JSON.stringify(value));
    }
  }

  function writeMembers<Member>(
    brackets: string,
    members: Member[],
    writeOne: (one: Member) => void,
  ): void {
    json += brackets[0];
    for (let index = 0; index < members.length && json.length < EXCERPT_LENGTH; index++) {
      if (index > 0) json += ",";
      writeOne(members[index]);
    }
    json += brackets[1];
  }

  write(root);
  return cut(json);
}
