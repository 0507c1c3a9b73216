import { confirmedMatches, type Detector, type Span } from "./detector.ts";
import { vendorTokenFinder } from "./vendor_tokens.ts";

// In each pattern, a run without a bound either ends the match or can begin only at the start of a
// word. So no text is read more than a fixed number of times.

/** What secretlint misses: tokens of AWS, Google, SendGrid, webhooks and this gateway, and JWTs. */
const TOKEN = new RegExp(
  `(?<![A-Za-z\\d])(?:${
    [
      /(?:AKIA|ASIA)[A-Z\d]{16}(?![A-Za-z\d])/,
      /AIza[\w-]{35}|ya29\.[\w.-]{20,}|GOCSPX-[\w-]{28}/,
      /SG\.[\w-]{22}\.[\w-]{43}/,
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
  /authorization["']?\s{0,8}[:=]\s{0,8}["']?(?:bearer|basic|token) ([\w.~+/-]{16,}=*)/gi,
  /:\/\/[^\s/:@"\\]{0,128}:([^\s/@"\\]{4,256})(?=@)/g,
];

/** What documentation puts where a secret would be, and what a guardrail has put there. */
const PLACEHOLDER =
  /^(?:[$<{[%*]|(?:your|my)?[_-]?(?:pass(?:word)?|secret)$|your[_-]|x+$|[A-Z]+(?:_[A-Z]+)+$)/;

/** Every vendor's token is within a long run, and has a part that most URLs lack. */
const LONG_RUN = /(?<![\w+/=.:-])[\w+/=.:-]{20,}/g;
const TOKEN_PART = /_|(?<![\w-])[\w-]{16}/;

const findVendorTokens = vendorTokenFinder();

/**
 * The vendors' rules read the long runs alone. That spares them most of a text, and they would pass
 * over a token that follows a letter of a script that has no spaces.
 */
function vendorTokens(text: string): Span[] {
  const runs = text.match(LONG_RUN)?.filter((run) => TOKEN_PART.test(run)) ?? [];
  if (runs.length === 0) return [];
  const found = findVendorTokens(runs.join(" ")).sort((a, b) => a.start - b.start);
  let run = 0;
  let inRuns = 0;
  let inText = text.indexOf(runs[0]);
  return found.map(({ start, end }) => {
    while (start > inRuns + runs[run].length) {
      const { length } = runs[run++];
      inRuns += length + 1;
      inText = text.indexOf(runs[run], inText + length);
    }
    return { start: start - inRuns + inText, end: end - inRuns + inText };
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
