/** Where the well-known clients publish. Most of github.com is its users', so it has a path. */
const BUILT_IN = [
  "https://claude.ai/",
  "https://claude.com/",
  "https://chatgpt.com/",
  "https://cursor.com/",
  "https://www.cursor.com/",
  "https://vscode.dev/",
  "https://insiders.vscode.dev/",
  "https://github.com/copilot/",
  "https://zed.dev/",
];

const MAX_URL_LENGTH = 512;

/** Whether the gateway may fetch a URL that a client chose: a metadata document, or its keys. */
export type MayFetch = (url: string) => boolean;

export function metadataHosts(configured: readonly string[]): MayFetch {
  const prefixes = [...BUILT_IN, ...configured.map((host) => `https://${host.toLowerCase()}/`)];
  return (url) =>
    url.length <= MAX_URL_LENGTH && URL.parse(url)?.href === url && !/#|%2f|%5c/i.test(url) &&
    prefixes.some((prefix) => url.startsWith(prefix) && url !== prefix);
}
