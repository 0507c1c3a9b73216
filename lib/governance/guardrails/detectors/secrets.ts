import { confirmedMatches, type Detector, type Span } from "./detector.ts";
import { vendorTokenFinder } from "./vendor_tokens.ts";

// In each pattern, a run without a bound either ends the match or can begin only at the start of a
// word. So no text is read more than a fixed number of times.

/** What secretlint misses: AWS, Google, SendGrid, Mailgun, webhooks, this gateway, and JWTs. */
const TOKEN = new RegExp(
  `(?<![A-Za-z\\d])(?:${
    [
      /(?:AKIA|ASIA)[A-Z\d]{16}(?![A-Za-z\d])/,
      /AIza[\w-]{35}|ya29\.[\w.-]{20,}|GOCSPX-[\w-]{28}/,
      /SG\.[\w-]{22}\.[\w-]{43}/,
      /(?<![_-])key-[a-f\d]{32}(?![\w-])/,
      /whsec_[A-Za-z\d+/]{22,}=*/,
      /mcpgw_[\w-]{20,}/,
      /(?<![_-])eyJ[\w-]{10,}\.eyJ[\w-]{10,}\.[\w-]{10,}/,
    ].map(({ source }) => source).join("|")
  })`,
  "g",
);

/** Secrets that only their surroundings give away. The group is the secret, and ends the match. */
const IN_CONTEXT = [
  // Also a key that is encrypted, or cut short.
  /(-----BEGIN [A-Z\d ]{0,20}PRIVATE KEY(?: BLOCK)?-----(?:[A-Za-z\d+/=\s:,.\\]|-(?!----)){40,20000}(?:-----END [A-Z\d ]{10,40}-----)?)/g,
  /secret_?access_?key["']?\s{0,8}(?:=>|[:=])\s{0,8}["']?([A-Za-z\d+/]{40})/gi,
  /(?:Account|SharedAccess)Key=([A-Za-z\d+/]{40,}=*)/g,
  // A Telegram bot's token, after the bot's id.
  /:(?<=\d{8}:)(AA[\w-]{33})(?![\w-])/g,
  // A random value under a name that says what it is. Without a digit it may be a variable's name.
  /(?:(?:api|secret)[_-]?key|(?:api|access|auth|refresh)[_-]?token|client[_-]?secret)["']?\s{0,8}(?:=>|[:=])\s{0,8}["']?(?=[\w+/-]{0,40}\d)(?=[\w+/-]{0,40}[a-z\d]{12})([\w+/-]{24}[\w.~+/-]*=*)/gi,
  /authorization["']?\s{0,8}[:=]\s{0,8}["']?(?:bearer|basic|token) ([\w.~+/-]{16,}=*)/gi,
  /:\/\/[^\s/:@"\\]{0,128}:([^\s/@"\\]{4,256})(?=@)/g,
];

/** What documentation puts where a secret would be, and what a guardrail has put there. */
const PLACEHOLDER =
  /^(?:[<{[*]|\$(?:[{(]|\w+$)|%(?![\dA-F]{2})|%(?:24|3C|5B|7B)|(?:your|my)?[_-]?(?:pass(?:word)?|secret)$|your[_-]|x+$|[A-Z]+(?:_[A-Z]+)+$)/;

/**
 * Every vendor's token has such a part, which most words and URLs lack. With a class written out 20
 * times V8 skips ahead, and searches several times faster than with `{20}`.
 */
const TOKEN_PART = new RegExp(`${"[\\w-]".repeat(20)}|_[A-Za-z\\d+/]{32}`, "g");
/** The characters of a token, up to a place and from it. */
const RUN_BEFORE = /(?<=([\w+/=.:-]*))/y;
const RUN_AFTER = /[\w+/=.:-]*/y;

const findVendorTokens = vendorTokenFinder();

function runAround({ index, input }: RegExpExecArray): Span {
  RUN_BEFORE.lastIndex = RUN_AFTER.lastIndex = index;
  RUN_AFTER.test(input);
  return { start: index - RUN_BEFORE.exec(input)![1].length, end: RUN_AFTER.lastIndex };
}

/**
 * The vendors' rules read only the runs that may hold a token. That spares them most of a text, and
 * they would pass over a token that follows a letter of a script that has no spaces.
 */
function vendorTokens(text: string): Span[] {
  const runs = confirmedMatches(TOKEN_PART, text, runAround);
  if (runs.length === 0) return [];
  const joined = runs.map(({ start, end }) => text.slice(start, end)).join(" ");
  let run = 0;
  let shift = runs[0].start;
  return findVendorTokens(joined).sort((a, b) => a.start - b.start).map(({ start, end }) => {
    for (; start + shift > runs[run].end; run++) shift += runs[run + 1].start - runs[run].end - 1;
    return { start: start + shift, end: end + shift };
  });
}

function spanOf({ 0: whole, 1: secret = whole, index }: RegExpExecArray): Span | undefined {
  const end = index + whole.length;
  return PLACEHOLDER.test(secret) ? undefined : { start: end - secret.length, end };
}

export const detector: Detector = {
  kind: "secrets",
  find: (text) =>
    [TOKEN, ...IN_CONTEXT].flatMap((pattern) => confirmedMatches(pattern, text, spanOf))
      .concat(vendorTokens(text)),
};
