import { isObject, type JsonObject } from "../../base/json.ts";
import { mayHaveKey } from "../../base/large_json.ts";

const MAX_META_DEPTH = 4;

function looksLikeUri(value: unknown): value is string {
  return typeof value === "string" && value.length <= 2048 && /^[a-z][\w+.-]*:\S+$/i.test(value);
}

/** Whether a URI could be the page of an MCP App. */
export function isAppPage(uri: string): boolean {
  return uri.startsWith("ui://");
}

/** The URIs in a `_meta`, under whatever key: MCP Apps and its forerunners each have their own. */
export function urisInMeta(meta: unknown, depth = MAX_META_DEPTH): string[] {
  if (looksLikeUri(meta)) return [meta];
  if (!isObject(meta) || depth === 0) return [];
  return Object.values(meta).flatMap((member) => urisInMeta(member, depth - 1));
}

/** The resources that the result of a tool or a prompt points to. */
export function urisInResult({ content, messages, _meta }: JsonObject): string[] {
  const uris = urisInMeta(_meta);
  const blocks: unknown = Array.isArray(messages) ? messages.map((one) => one?.content) : content;
  if (!Array.isArray(blocks) || !mayHaveKey(blocks, "uri")) return uris;
  for (const block of blocks) {
    const uri = block?.type === "resource_link" ? block.uri : block?.resource?.uri;
    if (looksLikeUri(uri)) uris.push(uri);
  }
  return uris;
}
