/** Thirty characters that may be reordered, before one more. The last two decompose into marks. */
const LONG_RUN = /[\p{M}\uff9e\uff9f]{30}(?=[\p{M}\uff9e\uff9f])/gu;
const GRAPHEME_JOINER = "\u034f";

/**
 * `normalize` for others' text. It sorts each run of marks in quadratic time, so a run that is longer
 * than any language has is first broken up, as in UAX #15's Stream-Safe Text Format.
 */
export function normalized(text: string, form: "NFC" | "NFKC" | "NFKD"): string {
  if (!/[^ -~]/.test(text)) return text;
  return text.replace(LONG_RUN, `$&${GRAPHEME_JOINER}`).normalize(form);
}

/** Folds case as lenient JSON decoders do, for which "ſ" is "s" and the Kelvin sign is "k". */
export function foldCase(key: string): string {
  return key.toLowerCase().toUpperCase().replaceAll("I\u0307", "I");
}

/** Equal for keys that a lenient backend may take for one, such as `dry_run` and `DryRun`. */
export function looseKey(key: string): string {
  return foldCase(normalized(key, "NFKC")).replace(/[\s_\p{Cc}\p{Cf}-]/gu, "");
}
