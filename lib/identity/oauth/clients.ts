import type { ClientConfig } from "../../base/config/mod.ts";
import type { Client } from "./client.ts";
import type { ClientDocuments } from "./client_documents.ts";
import type { ClientRecords } from "./client_records.ts";
import { OAuthError } from "./errors.ts";
import type { MayFetch } from "./metadata_hosts.ts";

type ConfiguredClients = Readonly<Record<string, ClientConfig>>;

interface ClientSources {
  readonly records: ClientRecords;
  readonly documents: ClientDocuments;
  readonly mayFetch: MayFetch;
}

/** Finds a client by its id: in the configuration, else by its document or its registration. */
export class Clients {
  readonly #configured: ReadonlyMap<string, Client>;
  readonly #sources: ClientSources;
  readonly #isAllowed: (client: Client) => boolean;

  constructor(configured: ConfiguredClients, sources: ClientSources) {
    this.#configured = new Map(
      Object.entries(configured).map(([id, config]) => [id, configuredClient(id, config)]),
    );
    this.#sources = sources;
    this.#isAllowed = (client) => isClientAllowed(client, { ...sources, configured });
  }

  /** For a new authorization: a metadata document is fetched if the copy is not fresh. */
  async current(id: string): Promise<Client> {
    const isFetched = isDocumentId(id) && !this.#configured.has(id);
    return isFetched ? await this.#sources.documents.current(id) : await this.known(id);
  }

  /** For the token endpoints, which must not depend on the client's host: nothing is fetched. */
  async known(id: string): Promise<Client> {
    const client = this.#configured.get(id) ?? await this.#sources.records.get(id);
    if (client !== undefined && this.#isAllowed(client)) return client;
    throw new OAuthError("invalid_client", "The client is not registered with this gateway");
  }
}

/** Whether the current configuration still allows a client. */
export function isClientAllowed(
  { id, source }: Pick<Client, "id" | "source">,
  { configured, mayFetch }: { configured: ConfiguredClients; mayFetch: MayFetch },
): boolean {
  if (source === "registered" || Object.hasOwn(configured, id)) return true;
  return source === "document" && mayFetch(id);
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
    isConfigured: true,
    name: name ?? (isDocumentId(id) ? undefined : id),
    redirectUris,
    isPublic: config.public ?? (clientSecret ?? jwks ?? jwksUrl) === undefined,
    secret: clientSecret === undefined ? undefined : { template: clientSecret },
    jwks,
    jwksUrl,
  };
}
