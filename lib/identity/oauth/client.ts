import { sha256 } from "../../base/crypto/hash.ts";
import { redirectKind } from "./redirect_uris.ts";

/** An OAuth client, however the gateway came to know it. */
export interface Client {
  readonly id: string;
  /** `registered` is anybody at all; `document` is whoever controls the URL that is its id. */
  readonly source: "configured" | "document" | "registered";
  /** Whether the operator configured it, in which case its redirect URIs skip the allowlist. */
  readonly isConfigured?: boolean;
  readonly name?: string;
  readonly redirectUris: readonly string[];
  /** Whether it may use the token endpoint without a credential. */
  readonly isPublic: boolean;
  /** The hash of an issued secret, or the template of a configured one. */
  readonly secret?: { readonly hash: string } | { readonly template: string };
  readonly jwks?: unknown;
  readonly jwksUrl?: string;
}

/** What an authorization request and its grant keep of their client. */
export interface ClientSummary extends Pick<Client, "id" | "source" | "name"> {
  readonly fingerprint?: string;
}

const MAX_NAME_LENGTH = 80;

/**
 * What stays the same when a hosted client registers again. Only its own site receives the codes
 * for a web redirect URI, but any program can take those for loopback or an app's scheme.
 */
export function clientFingerprint({ source, name, redirectUris }: Client): string | undefined {
  const isHosted = source === "registered" &&
    redirectUris.every((uri) => redirectKind(uri) === "web");
  return isHosted
    ? sha256(JSON.stringify([name, redirectUris.toSorted()])).slice(0, 22)
    : undefined;
}

/** A client's own name for itself, without characters that hide or reorder the text around it. */
export function displayName(claimed: string | undefined): string | undefined {
  const plain = (claimed ?? "").slice(0, 1000)
    .replace(/\s+/g, " ")
    .replace(/[\p{C}\p{Default_Ignorable_Code_Point}]/gu, "")
    .replace(/(\p{M}{2})\p{M}+/gu, "$1")
    .trim();
  const characters = [...plain];
  if (characters.length <= MAX_NAME_LENGTH) return plain || undefined;
  return `${characters.slice(0, MAX_NAME_LENGTH - 1).join("")}…`;
}
