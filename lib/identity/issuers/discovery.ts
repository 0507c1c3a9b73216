import type { BoundedFetch } from "../../base/bounded_fetch.ts";
import { type Clock, HOUR, SECOND } from "../../base/clock.ts";
import { UnavailableError } from "../../base/errors.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import { issuerId } from "../../base/config/credentials_schema.ts";
import { secureUrl } from "../../base/config/fields.ts";

const FAILURE_PAUSE_MS = 2 * SECOND;

export interface IssuerServices {
  readonly fetch: BoundedFetch;
  readonly clock: Clock;
}

type Field = "jwks_uri" | "introspection_endpoint";

/**
 * One URL of an issuer's metadata, looked up hourly. After a failure, the last good one is used.
 */
export function discoveredUrl(
  issuer: string,
  field: Field,
  { fetch, clock }: IssuerServices,
): () => Promise<string> {
  const flight = new SingleFlight<void>();
  let known: string | undefined;
  let cause: unknown;
  let refreshAt = 0;

  async function refresh(): Promise<void> {
    try {
      known = await download(issuerId(issuer), field, fetch);
    } catch (error) {
      cause = error;
    }
    refreshAt = clock.now() + (known === undefined ? FAILURE_PAUSE_MS : HOUR);
  }

  return async () => {
    if (clock.now() >= refreshAt) await flight.run(issuer, refresh);
    if (known !== undefined) return known;
    throw new UnavailableError("The token's issuer is unavailable", { cause });
  };
}

async function download(issuer: string, field: Field, fetch: BoundedFetch): Promise<string> {
  const { origin, pathname } = new URL(issuer);
  const urls = [
    `${issuer}/.well-known/openid-configuration`,
    // RFC 8414 §3.1
    `${origin}/.well-known/oauth-authorization-server${issuerId(pathname)}`,
  ];
  for (const url of urls) {
    const response = await fetch(url, { headers: { accept: "application/json" } });
    const metadata = response.status === 200 ? await response.json().catch(() => null) : null;
    if (metadata?.[field] === undefined) continue;
    // RFC 8414 §3.3
    if (typeof metadata.issuer !== "string" || issuerId(metadata.issuer) !== issuer) {
      throw new Error(`${url} names another issuer`);
    }
    return secureUrl.parse(metadata[field]);
  }
  throw new Error(`Found no metadata of ${issuer} with ${field}`);
}
