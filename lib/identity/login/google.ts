import type { GoogleConfig } from "../../base/config/public_login_schema.ts";
import type { Identity } from "../identity.ts";
import { inNamespace } from "../namespaces.ts";
import { isAdmitted, notAdmitted } from "./admission.ts";
import { type LazyOidcProvider, lazyOidcProvider } from "./lazy_oidc.ts";
import type { OidcOptions } from "./oidc.ts";
import { discoveredServer } from "./oidc_server.ts";
import type { LoginProvider, RecheckedSignIn, SignIn, SignInAttempt } from "./provider.ts";

const NAMESPACE = "google";
/** Stands in for a refresh token that Google withheld, so that admission is still checked again. */
const NO_TOKEN = "none";

/** Sign-in with Google. A Workspace domain, the `hd` claim, becomes the group `google:<domain>`. */
export class GoogleProvider implements LoginProvider {
  readonly name: string;
  readonly label: string;
  readonly #config: GoogleConfig;
  readonly #oidc: LazyOidcProvider;

  constructor(config: GoogleConfig, options: Omit<OidcOptions, "label" | "discover">) {
    this.name = options.name;
    this.label = config.label ?? "Google";
    this.#config = config;
    this.#oidc = lazyOidcProvider({ ...config, scopes: ["email", "profile"], groupsClaim: "hd" }, {
      ...options,
      label: this.label,
      discover: discoveredServer(config, options),
      issuerAlias: new URL(config.issuer).host,
    });
  }

  async begin(attempt: SignInAttempt): Promise<URL> {
    const url = await this.#oidc.begin(attempt);
    // Google gives a refresh token only for offline access, and only on showing its consent page.
    url.searchParams.set("access_type", "offline");
    url.searchParams.set("prompt", "consent");
    const { domains, emails } = this.#config;
    // This only narrows the account chooser. The claim decides.
    if (domains.length === 1 && emails.length === 0) url.searchParams.set("hd", domains[0]);
    return url;
  }

  async finish(attempt: SignInAttempt, answer: URLSearchParams): Promise<SignIn> {
    const { identity: claimed, providerToken = NO_TOKEN } = await this.#oidc.finish(
      attempt,
      answer,
    );
    const identity = googleIdentity(claimed);
    if (!this.admits(identity)) throw notAdmitted("Google");
    return { identity, providerToken };
  }

  async recheck(
    { identity, providerToken }: RecheckedSignIn,
    onRotated: (providerToken: string) => void,
  ): Promise<Identity | undefined> {
    if (providerToken === NO_TOKEN) return this.admits(identity) ? identity : undefined;
    const bare = (name: string): string => name.slice(NAMESPACE.length + 1);
    const known = {
      ...identity,
      subject: bare(identity.subject),
      groups: identity.groups.map(bare),
    };
    const claimed = await this.#oidc.recheck({ identity: known, providerToken }, onRotated);
    const current = claimed === known ? identity : claimed && googleIdentity(claimed);
    return current && this.admits(current) ? current : undefined;
  }

  admits(identity: Identity): boolean {
    return isAdmitted(identity, { ...this.#config, groups: this.#config.domains });
  }
}

/** Google is authoritative only for Gmail and Workspace emails. Any other may have a new owner. */
function googleIdentity(claimed: Identity): Identity {
  const isVerified = claimed.groups.length > 0 || claimed.email?.endsWith("@gmail.com");
  return inNamespace(NAMESPACE, { ...claimed, email: isVerified ? claimed.email : undefined });
}
