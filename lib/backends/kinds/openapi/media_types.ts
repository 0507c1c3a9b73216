/** Whether a document's text is a media type or range that a header can carry. */
export function isMediaType(text: string): boolean {
  return text.length <= 200 && /^[\w.+*-]+\/[\w.+*-]+( *;[\x20-\x7e]*)?$/.test(text);
}

/** In lower case, and without parameters. */
export function essenceOf(type: string): string {
  return type.split(";")[0].trim().toLowerCase();
}

export function isJsonType(essence: string): boolean {
  return /[/+](x-)?json$/.test(essence);
}

export function isTextType(essence: string): boolean {
  return /^text\/|[/+-](json|ndjson|jsonl|xml|yaml|javascript|graphql|urlencoded)$/.test(essence);
}
