import type { BoundedFetch } from "../../base/bounded_fetch.ts";

/** How many signing keys are published at a URL. Throws if there is none. */
export async function countKeys(url: string, fetch: BoundedFetch): Promise<number> {
  const response = await fetch(url, { headers: { accept: "application/json" } });
  if (response.status !== 200) throw new Error(`${url} answered ${response.status}`);
  const keys: unknown = (await response.json().catch(() => undefined))?.keys;
  if (!Array.isArray(keys) || keys.length === 0) throw new Error(`${url} lists no signing key`);
  return keys.length;
}
