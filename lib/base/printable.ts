import { INVISIBLE_CHARACTERS } from "./invisible_characters.ts";

const BEYOND_PLAIN_ASCII = /[^ -~]/;

/** Spells out whatever could steer a terminal or split a line. JSON stays JSON, with the same meaning. */
export function printable(text: string): string {
  if (!BEYOND_PLAIN_ASCII.test(text)) return text;
  // A run of spaces stays, because it pads columns.
  return text.replace(
    INVISIBLE_CHARACTERS,
    (found) => found.startsWith(" ") ? found : spelled(found),
  )
    .replaceAll("\n", spelled);
}

function spelled(character: string): string {
  return character.split("")
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`).join("");
}
