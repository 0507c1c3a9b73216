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

const MAX_NAME_LENGTH = 80;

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
