/** PEM with real line breaks. A variable of one line often has `\n` in their place. */
export function withLineBreaks(pem: string): string {
  return pem.replaceAll("\\n", "\n");
}
