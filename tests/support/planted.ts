// Made-up secrets in their vendors' formats. They are put together at run time, so that no scanner
// of this repository takes them for real ones.

const UPPER = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const DIGITS = "0123456789";
const LETTERS = UPPER + UPPER.toLowerCase();
const ALNUM = LETTERS + DIGITS;
const HEX = `${DIGITS}abcdef`;
const URL_SAFE = `${ALNUM}_-`;
const BASE64 = `${ALNUM}+/`;

/** Draws characters of an alphabet. */
export type Draw = (alphabet: string, length: number) => string;
/** The secret, or the text before it, the secret, and the text after it. */
type Format = (draw: Draw) => string | [string, string, string];

export function seededDraw(seed: number): Draw {
  let state = seed >>> 0;
  const next = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  return (alphabet, length) =>
    Array.from({ length }, () => alphabet[Math.floor(next() * alphabet.length)]).join("");
}

const pem = (label: string, draw: Draw): [string, string, string] => [
  `-----BEGIN ${label}-----\n`,
  `MII${draw(BASE64, 61)}`,
  `\n${draw(BASE64, 64)}\n${draw(BASE64, 64)}\n-----END ${label}-----`,
];

/** Formats that the `secrets` detector is meant to find. */
export const KNOWN_FORMATS: Record<string, Format> = {
  "AWS key id": (draw) => `AKIA${draw(UPPER + "234567", 16)}`,
  "AWS secret": (draw) => ["aws_secret_access_key = ", draw(BASE64, 40), ""],
  "Azure storage": (draw) => ["AccountKey=", `${draw(BASE64, 86)}==`, ";"],
  "Google API": (draw) => `AIza${draw(URL_SAFE, 35)}`,
  "Google token": (draw) => `ya29.${draw(URL_SAFE, 90)}`,
  "GitHub": (draw) => `ghp_${draw(ALNUM, 36)}`,
  "GitHub fine-grained": (draw) => `github_pat_${draw(ALNUM, 22)}_${draw(ALNUM, 59)}`,
  "GitLab": (draw) => `glpat-${draw(URL_SAFE, 20)}`,
  "Slack": (draw) => `xoxb-${draw(DIGITS, 12)}-${draw(DIGITS, 13)}-${draw(ALNUM, 24)}`,
  "Slack webhook": (draw) => [
    `https://hooks.slack.com/services/T${draw(UPPER, 8)}/B${draw(UPPER, 8)}/`,
    draw(ALNUM, 24),
    "",
  ],
  "Stripe": (draw) => `sk_live_${draw(ALNUM, 24)}`,
  "OpenAI": (draw) => `sk-proj-${draw(URL_SAFE, 74)}T3BlbkFJ${draw(URL_SAFE, 73)}A`,
  "Anthropic": (draw) => `sk-ant-api03-${draw(URL_SAFE, 93)}AA`,
  "Hugging Face": (draw) => `hf_${draw(LETTERS, 34)}`,
  "npm": (draw) => `npm_${draw(ALNUM, 36)}`,
  "SendGrid": (draw) => `SG.${draw(URL_SAFE, 22)}.${draw(URL_SAFE, 43)}`,
  "Shopify": (draw) => `shpat_${draw(HEX, 32)}`,
  "Linear": (draw) => `lin_api_${draw(ALNUM, 40)}`,
  "Notion": (draw) => `ntn_${draw(DIGITS, 11)}${draw(ALNUM, 35)}`,
  "Vault": (draw) => `hvs.${draw(URL_SAFE, 95)}`,
  "Databricks": (draw) => `dapi${draw(HEX, 32)}`,
  "Docker": (draw) => `dckr_pat_${draw(URL_SAFE, 27)}`,
  "Grafana": (draw) => `glc_${draw(BASE64, 60)}`,
  "Telegram": (draw) => [`${draw(DIGITS, 10)}:`, `AA${draw(URL_SAFE, 33)}`, ""],
  "Mailgun": (draw) => `key-${draw(HEX, 32)}`,
  "Named hex key": (draw) => ["DD_API_KEY=", draw(HEX, 32), ""],
  "Webhook secret": (draw) => `whsec_${draw(BASE64, 43)}=`,
  "JWT": (draw) => `eyJ${draw(URL_SAFE, 33)}.eyJ${draw(URL_SAFE, 80)}.${draw(URL_SAFE, 43)}`,
  "Bearer": (draw) => ["Authorization: Bearer ", draw(ALNUM, 32), ""],
  "Database URL": (
    draw,
  ) => ["postgres://app:", `a${draw(`${ALNUM}!#`, 15)}`, "@db.example.com/app"],
  "Private key": (draw) => pem("RSA PRIVATE KEY", draw),
  "Encrypted private key": (draw) => pem("ENCRYPTED PRIVATE KEY", draw),
};

/** Formats for which it has no rule. */
export const OTHER_FORMATS: Record<string, Format> = {
  "Password": (draw) => ["password: ", draw(ALNUM, 14), ""],
  "Hex key without a name": (draw) => draw(HEX, 32),
};

/** `text` is what is planted, and `secret` the part of it that must not survive. */
export function plant(format: Format, draw: Draw): { text: string; secret: string } {
  const made = format(draw);
  return typeof made === "string"
    ? { text: made, secret: made }
    : { text: made.join(""), secret: made[1] };
}

export const TOKEN = plant(KNOWN_FORMATS.GitHub, seededDraw(1)).secret;
/** Visa's number for tests. */
export const CARD = "4111111111111111";
