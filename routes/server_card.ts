import { sha256 } from "../lib/base/crypto/hash.ts";
import { GATEWAY_INFO, LEGACY_VERSIONS, MODERN_VERSION } from "../lib/mcp/protocol.ts";
import type { Route } from "./route.ts";

// MCP Server Cards (SEP-2127). Anyone may read these, so they name no backend and no endpoint.

const CARD_TYPE = "application/mcp-server-card+json";
const CARD_SEGMENT = "server-card";

function publicDocument(path: string, type: string, document: object): Route {
  const body = JSON.stringify(document);
  const etag = `"${sha256(body)}"`;
  const headers = {
    "content-type": type,
    "cache-control": "public, max-age=3600",
    "access-control-allow-methods": "GET",
    "access-control-allow-headers": "Content-Type, If-None-Match",
    "access-control-expose-headers": "ETag",
    etag,
  };
  return {
    method: "GET",
    paths: [path],
    kind: "api",
    handle({ req }): Response {
      const known = req.header("if-none-match");
      return known === "*" || known?.includes(etag)
        ? new Response(null, { status: 304, headers })
        : new Response(body, { headers });
    },
  };
}

/** The card of `/mcp`, and the AI Catalog that points to it. An endpoint at its path goes first. */
export function serverCardRoutes(origin: string, endpoints: readonly string[]): Route[] {
  if (endpoints.includes(CARD_SEGMENT)) return [];
  const path = `/mcp/${CARD_SEGMENT}`;
  const host = new URL(origin).hostname.replace(/[^a-z0-9.-]/g, "-");
  const { name, version } = GATEWAY_INFO;
  const supportedProtocolVersions = [MODERN_VERSION, ...LEGACY_VERSIONS];
  return [
    publicDocument(path, CARD_TYPE, {
      $schema: "https://static.modelcontextprotocol.io/schemas/v1/server-card.schema.json",
      name: `${host.split(".").reverse().join(".")}/${name}`,
      version,
      description: "A gateway to a team's MCP servers. It needs a sign-in with OAuth.",
      remotes: [{ type: "streamable-http", url: `${origin}/mcp`, supportedProtocolVersions }],
    }),
    publicDocument("/.well-known/ai-catalog.json", "application/ai-catalog+json", {
      specVersion: "1.0",
      entries: [{ identifier: `urn:air:${host}:mcp:${name}`, type: CARD_TYPE, url: origin + path }],
    }),
  ];
}
