import { z } from "zod";
import type { BoundedFetch } from "../../../base/bounded_fetch.ts";
import type { GitHubConfig } from "../../../base/config/public_login_schema.ts";
import { deriveSecret } from "../../../base/crypto/derive.ts";
import { sha256 } from "../../../base/crypto/hash.ts";
import type { Identity } from "../../identity.ts";
import { inNamespace } from "../../namespaces.ts";
import type { Secrets } from "../../secrets/secrets.ts";
import { isAdmitted, notAdmitted } from "../admission.ts";
import { storableGroups } from "../claims.ts";
import {
  type LoginProvider,
  type RecheckedSignIn,
  type SignIn,
  type SignInAttempt,
  SignInError,
} from "../provider.ts";
import { apiUrlOf, GitHubApi, unavailable } from "./api.ts";

/** Each scope that is asked for, then the wider ones that GitHub reports in its place. */
const SCOPES = [["read:org", "write:org", "admin:org"], ["user:email", "user"]];

const tokensSchema = z.object({
  access_token: z.string().regex(/^[\x21-\x7e]+$/),
  refresh_token: z.string().optional(),
  scope: z.string().default(""),
});
/** GitHub sends a token error with status 200. */
const tokenResponseSchema = z.union([z.object({ error: z.string().max(100) }), tokensSchema]);
type Tokens = z.output<typeof tokensSchema>;

interface GitHubOptions {
  readonly name: string;
  readonly callbackUrl: string;
  readonly fetch: BoundedFetch;
  readonly secrets: Secrets;
}

/** Sign-in by GitHub's web application flow, with PKCE. Organizations and teams become groups. */
export class GitHubProvider implements LoginProvider {
  readonly name: string;
  readonly label: string;
  readonly #config: GitHubConfig;
  readonly #options: GitHubOptions;
  readonly #issuer: string;
  readonly #api: GitHubApi;

  constructor(config: GitHubConfig, options: GitHubOptions) {
    this.name = options.name;
    this.label = config.label ?? "GitHub";
    this.#config = config;
    this.#options = options;
    this.#issuer = new URL("/login/oauth", config.url).href;
    this.#api = new GitHubApi(config.apiUrl ?? apiUrlOf(config.url), options.fetch);
  }

  begin({ id, secret }: SignInAttempt): Promise<URL> {
    const query = new URLSearchParams({
      client_id: this.#config.clientId,
      redirect_uri: this.#options.callbackUrl,
      scope: SCOPES.map(([scope]) => scope).join(" "),
      state: id,
      code_challenge: sha256(deriveSecret(secret, "verifier")),
      code_challenge_method: "S256",
    });
    return Promise.resolve(new URL(`${this.#issuer}/authorize?${query}`));
  }

  async finish({ secret }: SignInAttempt, answer: URLSearchParams): Promise<SignIn> {
    const tokens = await this.#exchange({
      code: this.#codeOf(answer),
      redirect_uri: this.#options.callbackUrl,
      code_verifier: deriveSecret(secret, "verifier"),
    });
    if ("error" in tokens) throw unacceptable(`GitHub answered ${tokens.error}`);
    requireScopes(tokens);
    const identity = await this.#identify(tokens);
    if (identity === undefined) throw unacceptable("GitHub refused its own new token");
    if (!this.admits(identity)) throw notAdmitted("GitHub");
    return { identity, providerToken: JSON.stringify(tokens) };
  }

  async recheck(
    { identity, providerToken }: RecheckedSignIn,
    onRotated: (providerToken: string) => void,
  ): Promise<Identity | undefined> {
    // The provider's name may have belonged to another type when the person signed in.
    if (!identity.subject.startsWith(`${this.#config.namespace}:`)) return undefined;
    const tokens: Tokens = JSON.parse(providerToken);
    try {
      const current = await this.#identify(tokens) ?? await this.#renew(tokens, onRotated);
      return current?.subject === identity.subject && this.admits(current) ? current : undefined;
    } catch (error) {
      // Waiting would not help, and the next sign-in tells the person why.
      if (error instanceof SignInError) return undefined;
      throw error;
    }
  }

  admits(identity: Identity): boolean {
    return isAdmitted(identity, { ...this.#config, groups: this.#config.organizations });
  }

  #codeOf(answer: URLSearchParams): string {
    const [issuer, error, code] = ["iss", "error", "code"].map((name) => answer.get(name));
    // RFC 9207
    if (issuer !== null && issuer !== this.#issuer) throw unacceptable("It names another issuer");
    if (error === "access_denied") {
      throw new SignInError("denied", "The sign-in was cancelled or refused");
    }
    if (error !== null) throw unacceptable(`GitHub answered ${error.slice(0, 100)}`);
    if (!code) throw unacceptable("It holds no code");
    return code;
  }

  async #identify(tokens: Tokens): Promise<Identity | undefined> {
    const account = await this.#api.identify(this.name, tokens.access_token);
    const identity = account && inNamespace(this.#config.namespace, account);
    // The prefix has made each group longer.
    return identity && { ...identity, groups: storableGroups(identity.groups) };
  }

  /** Only an app that has chosen expiring tokens is given a refresh token. */
  async #renew(
    { refresh_token }: Tokens,
    onRotated: (providerToken: string) => void,
  ): Promise<Identity | undefined> {
    if (!refresh_token) return undefined;
    const tokens = await this.#exchange({ grant_type: "refresh_token", refresh_token });
    if ("error" in tokens) {
      if (tokens.error === "bad_refresh_token") return undefined;
      throw unavailable(`GitHub answered ${tokens.error}`);
    }
    onRotated(JSON.stringify(tokens));
    return await this.#identify(tokens);
  }

  async #exchange(grant: Record<string, string>): Promise<z.output<typeof tokenResponseSchema>> {
    const form = new URLSearchParams({
      client_id: this.#config.clientId,
      client_secret: await this.#options.secrets.resolve(this.#config.clientSecret),
      ...grant,
    });
    const response = await this.#options.fetch(`${this.#issuer}/access_token`, {
      method: "POST",
      headers: { accept: "application/json" },
      // A Blob is never sent again when a connection drops, and the grant is good only once.
      body: new Blob([form.toString()], { type: "application/x-www-form-urlencoded" }),
    });
    const { status } = response;
    const answer = tokenResponseSchema.safeParse(await response.json().catch(() => undefined));
    if (answer.success && status < 500 && status !== 429) return answer.data;
    throw unavailable(`The token endpoint answered ${status} with no token`);
  }
}

/** A person can edit the scopes out of the URL, and so hide a team that a rule denies. */
function requireScopes({ access_token, scope }: Tokens): void {
  // A GitHub App's token has the app's permissions, and no scopes.
  if (access_token.startsWith("ghu_")) return;
  const granted = scope.split(/[\s,]+/);
  const missing = SCOPES.find((choices) => !choices.some((choice) => granted.includes(choice)));
  if (missing) throw new SignInError("invalid", `GitHub did not grant the scope ${missing[0]}`);
}

function unacceptable(detail: string): SignInError {
  const cause = new Error(detail);
  return new SignInError("invalid", "GitHub's answer could not be accepted", { cause });
}
