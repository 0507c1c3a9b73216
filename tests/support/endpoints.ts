import { connectLegacyClient, connectModernClient } from "./era_clients.ts";
import { type ClientOptions, McpClient } from "./mcp.ts";

export const OFFICIAL_CLIENTS = Object.entries({
  legacy: connectLegacyClient,
  modern: connectModernClient,
});

/** A bare client of `/mcp/<name>`, or of `/mcp` without a name. */
export function clientAt(gateway: { url: string }, name?: string, options: ClientOptions = {}) {
  const url = `${gateway.url}/mcp${name ? `/${name}` : ""}`;
  return Object.assign(new McpClient(gateway, options), { url });
}

/** The settings with which an official client sends a token, and accepts every question. */
export function holding(token?: string) {
  return {
    headers: token ? { authorization: `Bearer ${token}` } : {},
    answer: () => ({ action: "accept", content: { colour: "teal" } }),
  };
}

export const namesOf = (entries) => entries.map(({ name }) => name);
