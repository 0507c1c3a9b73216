/**
 * Matches whatever could hide or disguise text from a person who has to judge it. A line feed is
 * left alone. Use it only with methods that ignore `lastIndex`: `replace`, `search`, `matchAll`.
 */
export const INVISIBLE_CHARACTERS: RegExp = new RegExp(
  [
    // Controls, bidi marks, tags, unassigned and private codes, and every blank but the space.
    String.raw`(?![ \n])[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800\ufffc\u{1d159}]`,
    // A pile of accents can cover the lines around it.
    String.raw`\p{M}(?<=\p{M}{3})`,
    // A gap can make the rest of a value look like the end of it.
    String.raw`(?<=[^ \n]) {32,}`,
  ].join("|"),
  "gu",
);
