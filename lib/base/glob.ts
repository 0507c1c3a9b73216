/** Matches `text` against a pattern in which `*` stands for any run of characters. Never backtracks. */
export function matchesGlob(pattern: string, text: string): boolean {
  const star = pattern.indexOf("*");
  if (star === -1) return pattern === text;
  const lastStar = pattern.lastIndexOf("*");
  const last = pattern.slice(lastStar + 1);
  if (!text.startsWith(pattern.slice(0, star)) || !text.endsWith(last)) return false;
  let position = star;
  for (let from = star + 1; from <= lastStar;) {
    const part = pattern.slice(from, pattern.indexOf("*", from));
    const found = text.indexOf(part, position);
    if (found === -1) return false;
    position = found + part.length;
    from += part.length + 1;
  }
  return position <= text.length - last.length;
}
