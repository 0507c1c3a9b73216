import { confirmedMatches, type Detector, type Span } from "./detector.ts";

/** Unbroken, or grouped as on a card, and no part of a word or of a decimal fraction. */
const CANDIDATE =
  /(?<![A-Za-z\d]|\d\.)[2-6]\d{3}(?:\d{9,15}|([ \u00a0-])(?:\d{4}\1\d{4}\1\d{4}(?:\1\d{3})?|\d{6}\1\d{4,5}))(?![A-Za-z\d]|\.\d*[1-9])/g;

/** The first digits and the lengths that the large networks issue. */
const ISSUED = new RegExp(`^(?:${
  [
    /4(?:\d{12}|\d{15}|\d{18})/, // Visa
    /(?:5[1-5]|2[2-7])\d{14}/, // Mastercard, Mir
    /3[47]\d{13}/, // American Express
    /3[0689]\d{12}(?:\d{2})?/, // Diners Club
    /(?:35|6[0245])\d{14}(?:\d{3})?/, // JCB, Discover, UnionPay, RuPay
  ].map(({ source }) => source).join("|")
})$`);

/** The length of four groups of four digits. */
const GROUPED_LENGTH = 19;

function passesLuhn(digits: string): boolean {
  let sum = 0;
  for (let place = 0; place < digits.length; place++) {
    const value = Number(digits[digits.length - 1 - place]) * (place % 2 + 1);
    sum += value > 9 ? value - 9 : value;
  }
  return sum % 10 === 0;
}

function isCardNumber(text: string): boolean {
  const digits = text.replace(/\D/g, "");
  return ISSUED.test(digits) && passesLuhn(digits);
}

function confirm({ 0: text, index }: RegExpExecArray): Span | undefined {
  // A last group of three may be the security code.
  const number = [text, text.slice(0, GROUPED_LENGTH)].find(isCardNumber);
  return number ? { start: index, end: index + number.length } : undefined;
}

export const detector: Detector = {
  kind: "credit_card",
  find: (text) => confirmedMatches(CANDIDATE, text, confirm),
};
