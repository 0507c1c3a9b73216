import { listOf, objectOf } from "../../../base/json.ts";
import { quoted } from "../../../mcp/errors.ts";
import { type OpenApiDocument, textOf } from "./document.ts";
import { DocumentError, OperationError } from "./errors.ts";
import { fillTemplate } from "./operation.ts";
import { swaggerServers } from "./swagger.ts";

/** The URLs that the operator chose, as opposed to those in the document. */
export interface ChosenUrls {
  /** The backend's `url`. */
  readonly url?: string;
  /** Where the document was fetched. */
  readonly documentUrl?: string;
}

/** Gives an operation's base URL from its own `servers`, or `undefined` for the backend's `url`. */
export type ServerOf = (servers: unknown) => string | undefined;

const SET_URL = "Set the backend's \"url\" to the API's base URL.";

/** Each variable takes its default. */
function urlsIn(servers: unknown, base: string | undefined): URL[] {
  return listOf(servers).map(objectOf).flatMap(({ url, variables }) => {
    const defaultOf = (name: string): string =>
      textOf(objectOf(objectOf(variables)[name]).default) ?? "";
    const parsed = URL.parse(fillTemplate(textOf(url) ?? "/", defaultOf), base);
    return parsed && /^https?:$/.test(parsed.protocol) ? [parsed] : [];
  });
}

function baseOf({ origin, pathname }: URL): string {
  return origin + pathname.replace(/\/$/, "");
}

function documentServers({ root, isSwagger }: OpenApiDocument, base: string | undefined): URL[] {
  const servers = isSwagger ? swaggerServers(root) : listOf(root.servers);
  return urlsIn(servers.length > 0 ? servers : [{}], base);
}

/** The base URL that the document names first, if it names a whole one. */
export function firstServer(document: OpenApiDocument, documentUrl?: string): string | undefined {
  return documentServers(document, documentUrl).map(baseOf)[0];
}

/**
 * Decides where operations are sent. With a `url`, that is always its origin. Without one, a
 * fetched document may name only its own origin, and a file any.
 *
 * @throws {DocumentError} if that leaves the document no server.
 */
export function chooseServers(
  document: OpenApiDocument,
  { url, documentUrl }: ChosenUrls,
): ServerOf {
  const chosen = url ?? documentUrl;
  const origin = chosen && new URL(chosen).origin;
  const isAllowed = (server: URL): boolean => !origin || server.origin === origin;
  const topLevel = documentServers(document, chosen);
  const fallback = url ? undefined : topLevel.find(isAllowed);
  if (!url && !fallback) {
    const problem = topLevel.length > 0
      ? "names a server on another host than its own"
      : "names no server by a whole URL";
    throw new DocumentError(problem, SET_URL);
  }

  /** `url` replaces the document's top-level server, and so also other servers on that host. */
  function rebased(server: URL): URL {
    const replaced = topLevel.find((one) => one.origin === server.origin);
    if (!url || !replaced) return server;
    const isBelow = `${baseOf(server)}/`.startsWith(`${baseOf(replaced)}/`);
    const rest = baseOf(server).slice(baseOf(replaced).length);
    return new URL(isBelow ? baseOf(new URL(url)) + rest : origin + server.pathname);
  }

  return (servers) => {
    if (listOf(servers).length === 0) return fallback && baseOf(fallback);
    const own = urlsIn(servers, chosen ?? fallback?.href);
    const server = own.map(rebased).find(isAllowed);
    if (server) return baseOf(server);
    throw new OperationError(
      own.length === 0
        ? 'has "servers" with no usable URL'
        : `is served by another host, ${quoted(own[0].origin)}. Add a backend with that "url"`,
    );
  };
}
