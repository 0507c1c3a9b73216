/** UTF-16 with no byte-order mark shows in the zero beside a first character that is ASCII. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

/**
 * Decodes a file that a person saved: UTF-8 or UTF-16, with or without a byte-order mark.
 *
 * @throws {Error} with the line, for any other encoding. Guessing a code page could silently change
 * a name or a secret.
 */
export function decodeFile(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    // The decoder drops one mark, and a file that was converted twice has two.
    if (!text.includes("\0")) return text.replace(/^\ufeff+/, "");
  } catch {
    // Decoded again below, to find the line.
  }
  const [before] = new TextDecoder(encoding).decode(bytes).split(/[\0\ufffd]/, 1);
  const line = before.split("\n").length;
  throw new Error(`line ${line} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
}
