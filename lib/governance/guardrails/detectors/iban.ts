import { confirmedMatches, type Detector, type Span } from "./detector.ts";

/** The countries of the IBAN registry (ISO 13616) and Iran, by the length of their numbers. */
const COUNTRIES = {
  15: "NO",
  16: "BE",
  18: "DK FI FK FO GL NL SD",
  19: "MK SI",
  20: "AT BA EE KZ LT LU MN XK",
  21: "CH HR LI LV",
  22: "BG BH CR DE GB GE IE ME RS VA",
  23: "AE GI IL IQ OM SO TL",
  24: "AD CZ ES MD PK RO SA SE SK TN VG",
  25: "LY PT ST",
  26: "IR IS TR",
  27: "BI DJ FR GR IT MC MR SM",
  28: "AL AZ BY CY DO GT HN HU LB NI PL SV",
  29: "BR EG PS QA UA",
  30: "JO KW MU YE",
  31: "MT SC",
  32: "LC",
  33: "RU",
};

const CANDIDATE = new RegExp(
  `(?<![A-Za-z\\d])(?=[A-Z]{2}\\d\\d)(?:${
    Object.entries(COUNTRIES).map(([length, countries]) =>
      `(?:${countries.replaceAll(" ", "|")})\\d\\d(?:[ \\u00a0-]?[A-Z\\d]){${Number(length) - 4}}`
    ).join("|")
  })(?![A-Za-z\\d])`,
  "g",
);

/** With its first four characters moved to the end, a valid number leaves 1 when divided by 97. */
function confirm({ 0: text, index }: RegExpExecArray): Span | undefined {
  let remainder = 0;
  for (const character of (text.slice(4) + text.slice(0, 4)).replace(/[^A-Z\d]/g, "")) {
    const value = parseInt(character, 36);
    remainder = (remainder * (value > 9 ? 100 : 10) + value) % 97;
  }
  return remainder === 1 ? { start: index, end: index + text.length } : undefined;
}

export const detector: Detector = {
  kind: "iban",
  find: (text) => confirmedMatches(CANDIDATE, text, confirm),
};
