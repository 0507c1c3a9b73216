// @ts-types="@modelcontextprotocol/sdk/client/auth"
import type {
  OAuthClientProvider,
  OAuthDiscoveryState,
} from "@modelcontextprotocol/sdk/client/auth.js";
// @ts-types="@modelcontextprotocol/sdk/shared/auth"
import type {
  OAuthClientInformationMixed,
  OAuthClientMetadata,
  OAuthTokens,
} from "@modelcontextprotocol/sdk/shared/auth.js";

interface Saved {
  client?: OAuthClientInformationMixed;
  tokens?: OAuthTokens;
  verifier?: string;
  discovery?: OAuthDiscoveryState;
}

/** What the official MCP clients need in order to do OAuth, kept in memory. */
export class MemoryOAuthProvider implements OAuthClientProvider {
  readonly clientMetadata: OAuthClientMetadata;
  readonly redirectUrl: string;
  /** Where the client last asked to send the person. */
  authorizationUrl?: URL;
  readonly #state = crypto.randomUUID();
  #saved: Saved = {};

  constructor(redirectUrl: string, metadata: Partial<OAuthClientMetadata> = {}) {
    this.redirectUrl = redirectUrl;
    this.clientMetadata = {
      client_name: "Demo client",
      redirect_uris: [redirectUrl],
      grant_types: ["authorization_code", "refresh_token"],
      response_types: ["code"],
      token_endpoint_auth_method: "none",
      ...metadata,
    };
  }

  /** The code in the URL that the person came back to. Throws on a refusal or a foreign state. */
  codeFrom({ searchParams }: URL): string {
    if (searchParams.get("state") !== this.#state) {
      throw new Error("The state does not match");
    }
    const code = searchParams.get("code");
    if (code === null) {
      throw new Error(`The sign-in was refused: ${searchParams.get("error")}`);
    }
    return code;
  }

  state(): string {
    return this.#state;
  }

  redirectToAuthorization(url: URL): void {
    this.authorizationUrl = url;
  }

  clientInformation(): OAuthClientInformationMixed | undefined {
    return this.#saved.client;
  }

  saveClientInformation(client: OAuthClientInformationMixed): void {
    this.#saved.client = client;
  }

  tokens(): OAuthTokens | undefined {
    return this.#saved.tokens;
  }

  saveTokens(tokens: OAuthTokens): void {
    this.#saved.tokens = tokens;
  }

  codeVerifier(): string {
    if (this.#saved.verifier === undefined) {
      throw new Error("No sign-in has been started");
    }
    return this.#saved.verifier;
  }

  saveCodeVerifier(verifier: string): void {
    this.#saved.verifier = verifier;
  }

  discoveryState(): OAuthDiscoveryState | undefined {
    return this.#saved.discovery;
  }

  saveDiscoveryState(discovery: OAuthDiscoveryState): void {
    this.#saved.discovery = discovery;
  }

  invalidateCredentials(scope: "all" | keyof Saved): void {
    if (scope === "all") this.#saved = {};
    else delete this.#saved[scope];
  }
}
