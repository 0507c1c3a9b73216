/** Control characters, line separators, and the invisible ones that hide or reorder text. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** Spells out whatever could steer a terminal or split a line. JSON stays JSON, with the same meaning. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) =>
    character.split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`).join(""));
}
