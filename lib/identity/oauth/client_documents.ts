import { mediaType } from "../../base/body.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import type { BoundedFetch } from "../../base/bounded_fetch.ts";
import { type Clock, HOUR, MINUTE, SECOND } from "../../base/clock.ts";
import { describeError, UnavailableError } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import type { RateWindows } from "../../base/store/rate_windows.ts";
import { type Client, displayName } from "./client.ts";
import { type ClientMetadata, parseClientMetadata } from "./client_metadata.ts";
import type { ClientRecords } from "./client_records.ts";
import { OAuthError } from "./errors.ts";
import type { MayFetch } from "./metadata_hosts.ts";

/** Anybody can choose the URL, so the gateway must not become a way to flood a host. */
const FETCHES_PER_MINUTE = 120;

interface DocumentServices {
  readonly mayFetch: MayFetch;
  readonly fetch: BoundedFetch;
  readonly records: ClientRecords;
  readonly rates: RateWindows;
  readonly clock: Clock;
  readonly log: Log;
}

/** Clients whose id is the URL of a Client ID Metadata Document. */
export class ClientDocuments {
  readonly #services: DocumentServices;
  readonly #fresh: BoundedCache<Client>;
  readonly #flights = new SingleFlight<Client>();

  constructor(services: DocumentServices) {
    this.#services = services;
    this.#fresh = new BoundedCache(services.clock, 500);
  }

  /** The document as its host has it now, or the last good copy if the host gives none. */
  async current(url: string): Promise<Client> {
    if (!this.#services.mayFetch(url)) {
      throw new OAuthError(
        "invalid_client",
        "The client's metadata document is not on an allowed host. The gateway's operator " +
          "can add its host to clientMetadataHosts",
      );
    }
    return this.#fresh.get(url) ?? await this.#flights.run(url, () => this.#load(url));
  }

  async #load(url: string): Promise<Client> {
    const { records, log } = this.#services;
    try {
      const response = await this.#download(url);
      const client = this.#clientOf(url, await response.text());
      await records.save(client);
      this.#fresh.set(url, client, freshnessOf(response));
      return client;
    } catch (error) {
      const copy = error instanceof UnavailableError ? await records.get(url) : undefined;
      if (copy === undefined) throw error;
      log.report(`Using the last good copy of ${url}`, { cause: describeError(error) });
      this.#fresh.set(url, copy, MINUTE);
      return copy;
    }
  }

  async #download(url: string): Promise<Response> {
    const { fetch, rates } = this.#services;
    const { host } = new URL(url);
    const { allowed } = await rates.take(`documents ${host}`, FETCHES_PER_MINUTE);
    if (!allowed) throw new UnavailableError("Too many client metadata documents were asked for");
    const response = await fetch(url, { headers: { accept: "application/json" } })
      .catch((cause) => Promise.reject(notFetchedFrom(host, cause)));
    if (response.status === 404 || response.status === 410) {
      throw new OAuthError("invalid_client", "There is no metadata document at the client's id");
    }
    // A bot filter may answer with a page and a success status.
    if (response.status === 200 && mediaType(response) !== "text/html") return response;
    throw notFetchedFrom(host, new Error(`${url} answered ${response.status}`));
  }

  #clientOf(url: string, text: string): Client {
    const metadata = parseClientMetadata(text);
    if (metadata.client_id !== url) {
      throw new OAuthError("invalid_client", "The metadata document names another client_id");
    }
    const { jwks, jwks_uri } = metadata;
    const jwksUrl = jwks_uri && this.#services.mayFetch(jwks_uri) ? jwks_uri : undefined;
    const methods = methodsOf(metadata);
    const isPublic = methods.includes("none");
    const signs = methods.includes("private_key_jwt") && (jwks ?? jwksUrl) !== undefined;
    if (!isPublic && !signs) {
      throw new OAuthError(
        "invalid_client",
        "The metadata document must offer none, or private_key_jwt with keys on an allowed host",
      );
    }
    const name = displayName(metadata.client_name);
    const redirectUris = metadata.redirect_uris;
    return {
      id: url,
      source: "document",
      name,
      redirectUris,
      isPublic,
      ...signs && { jwks, jwksUrl },
    };
  }
}

function notFetchedFrom(host: string, cause: unknown): UnavailableError {
  return new UnavailableError(
    `The client's metadata document could not be fetched from ${host}. If this lasts, the ` +
      "gateway's operator can let it reach that host, or pin the document under clients",
    { cause },
  );
}

function methodsOf(metadata: ClientMetadata): string[] {
  const { token_endpoint_auth_method: preferred, token_endpoint_auth_methods_supported: others } =
    metadata;
  if (preferred === undefined) return others ?? ["none"];
  return [preferred, ...others ?? []];
}

/** What `Cache-Control` asks for, kept between a minute and an hour. */
function freshnessOf({ headers }: Response): number {
  const control = headers.get("cache-control") ?? "";
  const seconds = /no-store|no-cache/i.test(control)
    ? 0
    : /\bmax-age=(\d+)/i.exec(control)?.[1] ?? 300;
  return Math.min(Math.max(Number(seconds) * SECOND, MINUTE), HOUR);
}
