import { Buffer } from "node:buffer";
import { secretsEqual, sha256 } from "../../base/crypto/hash.ts";
import type { Secrets } from "../secrets/secrets.ts";
import type { Client } from "./client.ts";
import { claimedClient, type ClientAssertions } from "./client_assertions.ts";
import type { Clients } from "./clients.ts";
import { OAuthError } from "./errors.ts";
import type { Parameters } from "./parameters.ts";

const JWT_BEARER = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";

/** A known client sent an invalid secret or assertion. */
export class WrongClientCredential extends OAuthError {
  readonly client: string;

  constructor({ id }: Client, message: string) {
    super("invalid_client", message);
    this.client = id;
  }
}

/** Authenticates the client by its form and its `Authorization` header. @throws {OAuthError} */
export type AuthenticateClient = (form: Parameters, header: string | null) => Promise<Client>;

export function clientAuthenticator(
  clients: Clients,
  { assertions, secrets }: { assertions: ClientAssertions; secrets: Secrets },
): AuthenticateClient {
  async function knowsSecret({ secret }: Client, given: string): Promise<boolean> {
    if (secret === undefined) return false;
    const hash = "hash" in secret ? secret.hash : sha256(await secrets.resolve(secret.template));
    return secretsEqual(hash, sha256(given));
  }

  return async (form, header) => {
    const basic = parseBasic(header);
    const assertion = form.optional("client_assertion");
    const id = basic?.id ?? form.optional("client_id") ?? claimedClient(assertion ?? "");
    if (id === undefined) throw new OAuthError("invalid_client", "client_id is missing");
    if ((form.optional("client_id") ?? id) !== id) {
      throw new OAuthError("invalid_client", "The header and the body name different clients");
    }
    const client = await clients.known(id);

    // A bad assertion is final, even for a client that could have come with none.
    if (assertion !== undefined) {
      if (form.optional("client_assertion_type") !== JWT_BEARER) {
        throw new OAuthError("invalid_client", `client_assertion_type must be ${JWT_BEARER}`);
      }
      await assertions.spend(client, assertion).catch((error) => {
        throw error instanceof OAuthError
          ? new WrongClientCredential(client, error.message)
          : error;
      });
      return client;
    }
    if (client.isPublic) return client;
    // The secret is accepted in the header or in the body, whichever method the client registered.
    const given = basic?.secrets ?? [form.optional("client_secret")];
    for (const secret of given) {
      if (secret && await knowsSecret(client, secret)) return client;
    }
    const message = "The client's credential is missing or wrong";
    throw given.some(Boolean)
      ? new WrongClientCredential(client, message)
      : new OAuthError("invalid_client", message);
  };
}

/**
 * RFC 6749 §2.3.1 form-encodes both parts. Many clients do not, so the secret is tried both ways.
 */
function parseBasic(header: string | null): { id: string; secrets: string[] } | undefined {
  const encoded = /^Basic +(.*)$/i.exec(header ?? "")?.[1];
  if (encoded === undefined) return undefined;
  const pair = Buffer.from(encoded, "base64").toString();
  const colon = pair.indexOf(":", pair.startsWith("https://") ? "https://".length : 0);
  if (colon < 1) throw new OAuthError("invalid_client", "The Basic credentials are malformed");
  const secret = pair.slice(colon + 1);
  return { id: formDecode(pair.slice(0, colon)), secrets: [secret, formDecode(secret)] };
}

function formDecode(text: string): string {
  try {
    return decodeURIComponent(text.replaceAll("+", " "));
  } catch {
    return text;
  }
}
