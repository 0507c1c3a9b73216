/** One `${store:NAME}`. */
export interface Reference {
  readonly store: string;
  readonly name: string;
}

/** Literal text, or references to try in order: `${kv:TOKEN|env:TOKEN}`. */
export type TemplatePart = string | readonly Reference[];

export class ReferenceSyntaxError extends Error {
  override readonly name = "ReferenceSyntaxError";
}

/** A reference, or an escaped one. */
const MARKED = /(\$?\$\{[^}]*\}?)/g;

/** Splits a configured string into text and references. `$${` stands for a literal `${`. */
export function parseTemplate(template: string): TemplatePart[] {
  return template.split(MARKED).map((piece, index) => {
    if (index % 2 === 0) return piece;
    if (piece.startsWith("$$")) return piece.slice(1);
    if (!piece.endsWith("}")) throw new ReferenceSyntaxError("has a ${ with no closing }");
    return piece.slice(2, -1).split("|").map(parseReference);
  }).filter((part) => part !== "");
}

/** Every reference in a configured string. A malformed string has none, and validation reports it. */
export function referencesIn(template: string): Reference[] {
  try {
    return parseTemplate(template).flatMap((part) => typeof part === "string" ? [] : part);
  } catch (error) {
    if (error instanceof ReferenceSyntaxError) return [];
    throw error;
  }
}

/** Whether a configured string is text alone, with no reference, not even a malformed one. */
export function isLiteral(template: string): boolean {
  return (template.match(MARKED) ?? []).every((piece) => piece.startsWith("$$"));
}

function parseReference(text: string): Reference {
  const match = /^\s*([a-z]+):([\w./-]+)\s*$/.exec(text);
  if (match === null) throw new ReferenceSyntaxError("has a reference that names no store");
  return { store: match[1], name: match[2] };
}
