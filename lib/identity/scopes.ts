export const SCOPES = ["mcp:read", "mcp:write"] as const;
export type Scope = typeof SCOPES[number];

/** The gateway's scopes among `names`, with those that they imply. Others are dropped. */
export function knownScopes(names: readonly string[]): Scope[] {
  if (names.includes("mcp:write") || names.includes("generate")) return [...SCOPES];
  return names.includes("mcp:read") ? ["mcp:read"] : [];
}

/** What a `scope` parameter asks for. One that names no known scope asks for all. */
export function requestedScopes(parameter: string | undefined): Scope[] {
  const scopes = knownScopes(parameter?.split(" ") ?? []);
  return scopes.length > 0 ? scopes : [...SCOPES];
}
