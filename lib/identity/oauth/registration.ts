import type { Audit } from "../../audit/audit.ts";
import { redactText } from "../../audit/redact.ts";
import { type Clock, SECOND } from "../../base/clock.ts";
import type { JsonObject } from "../../base/json.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { randomId } from "../../base/crypto/random.ts";
import { requestedScopes } from "../scopes.ts";
import type { RateWindows } from "../../base/store/rate_windows.ts";
import { type Client, displayName } from "./client.ts";
import { type ClientMetadata, parseClientMetadata } from "./client_metadata.ts";
import type { ClientRecords } from "./client_records.ts";
import { OAuthError } from "./errors.ts";
import type { RequestContext } from "./events.ts";
import type { MayFetch } from "./metadata_hosts.ts";
import type { RedirectAllowlist } from "./redirect_uris.ts";
import { formatToken } from "../token_format.ts";

interface RegistrationServices {
  readonly records: ClientRecords;
  readonly mayRedirectTo: RedirectAllowlist;
  readonly mayFetch: MayFetch;
  readonly rates: RateWindows;
  readonly perMinute: number;
  readonly clock: Clock;
  readonly audit: Audit;
}

/** Dynamic client registration (RFC 7591). */
export class ClientRegistration {
  readonly #services: RegistrationServices;

  constructor(services: RegistrationServices) {
    this.#services = services;
  }

  /** Registers the client that the JSON in `body` describes, and gives the response's fields. */
  async register(body: string, requestContext: RequestContext): Promise<JsonObject> {
    const metadata = parseClientMetadata(body);
    const { redirect_uris, token_endpoint_auth_method: method = "client_secret_basic" } = metadata;
    this.#checkRedirectUris(redirect_uris);
    const keys = method === "private_key_jwt" ? this.#keysOf(metadata) : {};
    await this.#checkRateLimit(requestContext.address);

    const secret = method.startsWith("client_secret_") ? formatToken("clientSecret") : undefined;
    const client: Client = {
      id: randomId(),
      source: "registered",
      name: displayName(metadata.client_name),
      redirectUris: redirect_uris,
      isPublic: method === "none",
      secret: secret === undefined ? undefined : { hash: sha256(secret) },
      ...keys,
    };
    await this.#services.records.save(client);
    this.#services.audit.routine({
      ...requestContext,
      action: "client.register",
      outcome: "success",
      client: client.id,
      detail: client.name && redactText(client.name),
    });
    return {
      client_id: client.id,
      client_id_issued_at: Math.floor(this.#services.clock.now() / SECOND),
      ...secret && { client_secret: secret, client_secret_expires_at: 0 },
      client_name: client.name,
      redirect_uris,
      token_endpoint_auth_method: method,
      // RFC 7591 §3.2.1 lets the server replace what was asked for with what it supports.
      grant_types: ["authorization_code", "refresh_token"],
      response_types: ["code"],
      scope: metadata.scope && requestedScopes(metadata.scope).join(" "),
      jwks: client.jwks,
      jwks_uri: client.jwksUrl,
    };
  }

  #checkRedirectUris(uris: readonly string[]): void {
    const refused = uris.find((uri) => !this.#services.mayRedirectTo(uri));
    if (refused === undefined) return;
    throw new OAuthError(
      "invalid_redirect_uri",
      `${refused.slice(0, 200)} is not an allowed redirect URI. The gateway's operator can add ` +
        "it to redirectUris",
    );
  }

  #keysOf({ jwks, jwks_uri }: ClientMetadata): Pick<Client, "jwks" | "jwksUrl"> {
    if (jwks !== undefined) return { jwks };
    if (jwks_uri !== undefined && this.#services.mayFetch(jwks_uri)) return { jwksUrl: jwks_uri };
    throw new OAuthError(
      "invalid_client_metadata",
      "private_key_jwt needs jwks, or a jwks_uri on a host in clientMetadataHosts",
    );
  }

  async #checkRateLimit(ip: string): Promise<void> {
    const { rates, perMinute, clock } = this.#services;
    const { allowed, resetAt } = await rates.take(`registrations ${ip}`, perMinute);
    if (allowed) return;
    throw new OAuthError(
      "too_many_requests",
      `An ip may register ${perMinute} clients a minute (limits.registrationsPerMinute)`,
      Math.max(1, Math.ceil((resetAt - clock.now()) / SECOND)),
    );
  }
}
