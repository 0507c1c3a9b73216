import type { ClientConfig } from "../config/mod.ts";
import type { Client } from "./client.ts";
import type { ClientDocuments } from "./client_documents.ts";
import type { ClientRecords } from "./client_records.ts";
import { OAuthError } from "./errors.ts";
import type { MayFetch } from "./metadata_hosts.ts";

interface ClientSources {
  readonly records: ClientRecords;
  readonly documents: ClientDocuments;
  readonly mayFetch: MayFetch;
}

/** Finds a client by its id: in the configuration, else by its document or its registration. */
export class Clients {
  readonly #configured: ReadonlyMap<string, Client>;
  readonly #sources: ClientSources;

  constructor(configured: Readonly<Record<string, ClientConfig>>, sources: ClientSources) {
    this.#configured = new Map(
      Object.entries(configured).map(([id, config]) => [id, configuredClient(id, config)]),
    );
    this.#sources = sources;
  }

  /** For a new authorization: a metadata document is fetched if the copy is not fresh. */
  async current(id: string): Promise<Client> {
    const isFetched = isDocumentId(id) && !this.#configured.has(id);
    return isFetched ? await this.#sources.documents.current(id) : await this.known(id);
  }

  /** For the token endpoints, which must not depend on the client's host: nothing is fetched. */
  async known(id: string): Promise<Client> {
    const client = this.#configured.get(id) ?? await this.#sources.records.get(id);
    if (client !== undefined && this.isStillAllowed(client)) return client;
    throw new OAuthError("invalid_client", "The client is not registered with this gateway");
  }

  /** Whether the configuration, which may have changed, still has room for a client. */
  isStillAllowed({ id, source }: Pick<Client, "id" | "source">): boolean {
    if (source === "registered" || this.#configured.has(id)) return true;
    return source === "document" && this.#sources.mayFetch(id);
  }
}

function isDocumentId(id: string): boolean {
  return id.startsWith("https://");
}

/** A client as the configuration describes it. */
export function configuredClient(id: string, config: ClientConfig): Client {
  const { name, redirectUris, clientSecret, jwks, jwksUrl } = config;
  return {
    id,
    source: isDocumentId(id) ? "document" : "configured",
    vouchedFor: true,
    name: name ?? (isDocumentId(id) ? undefined : id),
    redirectUris,
    isPublic: config.public ?? (clientSecret ?? jwks ?? jwksUrl) === undefined,
    secret: clientSecret === undefined ? undefined : { template: clientSecret },
    jwks,
    jwksUrl,
  };
}
