import { UnavailableError } from "../../base/errors.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import type { IntrospectionConfig } from "../../base/config/credentials_schema.ts";
import type { Secrets } from "../secrets/secrets.ts";
import { discoveredUrl, type IssuerServices } from "./discovery.ts";

/** Gives the issuer's introspection response, active or not. @throws {UnavailableError} */
export type Introspect = (token: string) => Promise<JsonObject>;

/** The client side of RFC 7662. */
export function introspector(
  { issuer, url, clientId, clientSecret, clientAuth }: IntrospectionConfig,
  services: IssuerServices & { secrets: Secrets },
): Introspect {
  const { fetch, secrets } = services;
  const discover = discoveredUrl(issuer, "introspection_endpoint", services);
  return async (token) => {
    const secret = await secrets.resolve(clientSecret);
    const body = new URLSearchParams({ token, token_type_hint: "access_token" });
    const headers: Record<string, string> = { accept: "application/json" };
    if (clientAuth === "client_secret_post") {
      body.set("client_id", clientId);
      body.set("client_secret", secret);
    } else {
      // RFC 6749 §2.3.1
      headers.authorization = `Basic ${btoa([clientId, secret].map(encodeURIComponent).join(":"))}`;
    }
    const response = await fetch(url ?? await discover(), { method: "POST", headers, body });
    const answer: unknown = await response.json().catch(() => undefined);
    if (response.ok && isObject(answer) && typeof answer.active === "boolean") return answer;
    // A 400 with this code is about the token: the issuer introspects none of its kind.
    if (response.status === 400 && isObject(answer) && answer.error === "unsupported_token_type") {
      return { active: false };
    }
    // Even a 401 is about the gateway's own credential, and says nothing of the caller's.
    const cause = new Error(`The introspection endpoint answered ${response.status}, no verdict`);
    throw new UnavailableError("The token's issuer is unavailable", { cause });
  };
}
