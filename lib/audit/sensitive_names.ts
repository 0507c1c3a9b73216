/** Words that mark a secret anywhere in a name. `max_tokens` is only a count. */
const ANYWHERE = new RegExp(
  [
    /pass(?:word|wd|phrase|code)|secret|credential|authorization|cookie|signature|mnemonic/,
    /token(?!s)|(?<!max[a-z_-]{0,12})tokens/,
    /(?:api|access|private|signing|encryption|license|ssh|master|account|auth)[ _-]?key/,
    /(?:app|client|service|shared|subscription|hmac)[ _-]?key/,
    /session[ _-]?id|card[ _-]?number|^key$/,
  ].map(({ source }) => source).join("|"),
  "i",
);

/** Words that mark a secret only at a name's end: `db_pass` and `userPwd`, but not `bypass`. */
const WORDS = ["Auth", "Pass", "Pwd", "Pw", "Pin", "Otp", "Totp", "Jwt", "Bearer", "Cvv", "Ssn"];
const LAST_WORD = new RegExp(`(?<![a-z])(?:${WORDS.join("|")})$`, "i");
const LAST_HUMP = new RegExp(`(?:${WORDS.flatMap((one) => [one, one.toUpperCase()]).join("|")})$`);

/** Whether a field, a header or a flag of this name holds a secret. */
export function isSensitiveName(name: string): boolean {
  return ANYWHERE.test(name) || LAST_WORD.test(name) || LAST_HUMP.test(name);
}

/** Whether a piece of a URL looks random, and so may be a credential. */
export function isOpaque(text: string): boolean {
  return text.length >= 16 && (/\d/.test(text) || /[a-z][A-Z]/.test(text));
}

/** As {@link isOpaque}, for a word of a command line, where paths and packages have digits too. */
export function isOpaqueWord(word: string): boolean {
  return /^\w[\w+=-]*$/.test(word) && !/^([a-z]+\d*-)+[a-z]*\d*$/.test(word) && isOpaque(word);
}
