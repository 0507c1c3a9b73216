import type { Audit } from "../../audit/audit.ts";
import type { Background } from "../../base/background.ts";
import type { Clock } from "../../base/clock.ts";
import type { Config } from "../../base/config/mod.ts";
import type { KeyRing } from "../../base/crypto/key_ring.ts";
import type { Log } from "../../base/log.ts";
import type { Store } from "../../base/store/mod.ts";
import type { SubjectTokens } from "../../identity/oauth/subject_tokens.ts";
import type { Secrets } from "../../identity/secrets/secrets.ts";
import type { HeaderContext } from "../headers.ts";
import type { PersonalAccounts } from "./personal_accounts.ts";

/** By name, in lower case. */
export type CredentialHeaders = Readonly<Record<string, string>>;

/** A backend's 401 or 403. */
export interface AuthChallenge {
  /** The credential that the backend refused. */
  readonly sent: CredentialHeaders;
  readonly status: number;
  /** Its `WWW-Authenticate`. */
  readonly challenge: string | null;
  /** Whether `sent` came from `renew`. The request is then not sent a third time. */
  readonly isRetry: boolean;
}

/** One way to get the credential for one backend. */
export interface BackendCredential<Accounts extends PersonalAccounts = PersonalAccounts> {
  /** Called for every request, so a credential that is fetched must be cached. */
  headersFor(sender: HeaderContext): Promise<CredentialHeaders>;
  /** Gives a credential with which to send a refused request again, if there is one. */
  renew?(sender: HeaderContext, denial: AuthChallenge): Promise<CredentialHeaders | undefined>;
  /** Present if each person connects an account of their own. */
  readonly accounts?: Accounts;
}

/** What the `createCredential` of each folder may use. */
export interface CredentialServices {
  readonly store: Store;
  readonly keys: KeyRing;
  readonly secrets: Secrets;
  readonly clock: Clock;
  readonly audit: Audit;
  readonly log: Log;
  readonly background: Background;
  /** Uses the backend's `tls`. */
  readonly fetch: typeof fetch;
  /** The gateway's public origin. */
  readonly origin: string;
  /** The names of the configured sign-in providers. */
  readonly providers: readonly string[];
  readonly logins: Config["login"];
  /** Starts to keep the provider's tokens at each sign-in with `login`. The result reads them. */
  readonly subjectTokensOf: (login: string) => SubjectTokens["get"];
  /** Whether the backend has been configured, at one URL, ever since `time`. */
  readonly isConfiguredSince: (time: number) => boolean;
  /** Tells a person's clients that their connection has begun or ended. */
  readonly announce: (personId: string) => Promise<void>;
}
