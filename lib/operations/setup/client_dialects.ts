import { isObject, type JsonObject, objectOf } from "../../base/json.ts";

// Each gives one client's servers in the notation of Claude Code's file.

export function textsOf(value: unknown): string[] | undefined {
  return Array.isArray(value) ? value.filter((item) => typeof item === "string") : undefined;
}

function mapMembers(object: unknown, map: (value: unknown, key: string) => unknown): JsonObject {
  const members = Object.entries(objectOf(object));
  return Object.fromEntries(members.map(([key, value]) => [key, map(value, key)]));
}

/** An entry's texts lie at most two levels down, as in `env` and `args`. */
function mapTexts(value: unknown, map: (text: string) => string, depth = 2): unknown {
  if (typeof value === "string") return map(value);
  if (depth === 0) return value;
  const inner = (member: unknown): unknown => mapTexts(member, map, depth - 1);
  if (Array.isArray(value)) return value.map(inner);
  return isObject(value) ? mapMembers(value, inner) : value;
}

/** Codex has keys of their own for what comes from the environment. */
export function codexServers(servers: JsonObject): JsonObject {
  const reference = (name: unknown): string => `\${${name}}`;
  return mapMembers(servers, (entry) => {
    if (!isObject(entry)) return entry;
    const token = entry.bearer_token_env_var;
    const forwarded = textsOf(entry.env_vars)?.map((name) => [name, reference(name)]);
    return {
      ...entry,
      env: { ...Object.fromEntries(forwarded ?? []), ...objectOf(entry.env) },
      headers: {
        ...objectOf(entry.http_headers),
        ...mapMembers(entry.env_http_headers, reference),
        ...typeof token === "string" && { Authorization: `Bearer ${reference(token)}` },
      },
      includeTools: entry.enabled_tools,
      excludeTools: entry.disabled_tools,
    };
  });
}

/** Gemini CLI also expands `$NAME`, and switches servers off by name under `mcp`. */
export function geminiServers(servers: JsonObject, { allowed, excluded }: JsonObject): JsonObject {
  return mapMembers(servers, (entry, name) => {
    const isOff = textsOf(excluded)?.includes(name) || textsOf(allowed)?.includes(name) === false;
    if (isOff) return { disabled: true };
    return mapTexts(entry, (text) => text.replace(/\$([A-Za-z_]\w*)/g, "$${$1}"));
  });
}

/** OpenCode writes `{env:NAME}` and `{file:PATH}`. A file's content is asked for, and not read. */
export function openCodeServers(servers: JsonObject): JsonObject {
  const withDollar = (text: string): string => text.replace(/(?<!\$)\{(env|file):/g, "$${$1:");
  return mapMembers(servers, (entry) => mapTexts(entry, withDollar));
}
