import type { Principal } from "../../identity/principal.ts";
import { BackendError } from "../errors.ts";
import type { HeaderContext } from "../headers.ts";

/** The header by which a request acts in a person's account. */
export interface CredentialHeader {
  readonly header: string;
  readonly value: string;
}

/** A backend's 401 or 403. */
export interface AuthChallenge {
  readonly credential: CredentialHeader;
  readonly status: number;
  /** Its `WWW-Authenticate`. */
  readonly challenge: string | null;
  /** Whether the credential was renewed for this very request. */
  readonly isRetry: boolean;
}

/** People's own accounts at one backend. */
export interface PersonalAccounts {
  /** What people know the backend as. */
  readonly label: string;
  /**
   * Names the person's connection. Connecting again gives a new name; a refresh does not.
   * @throws {AccountNeededError}
   */
  connectionOf(principal: Principal): Promise<string>;
  /** Has `close` run while the token of a connection that its person ends or replaces still works. */
  beforeEnd(close: (connection: string) => Promise<void>): void;
  /** Makes the next answer about this person come from KV. */
  forget(principal: Principal): void;
  /** @throws {AccountNeededError} */
  credentialFor(sender: HeaderContext): Promise<CredentialHeader>;
  /** Gives a credential with which to try again, if there is one. @throws {AccountNeededError} */
  answerDenial(sender: HeaderContext, denial: AuthChallenge): Promise<CredentialHeader | undefined>;
}

/** Where a person connects, and how to tell that they have. */
export interface ConnectPrompt {
  readonly url: string;
  isDone(): Promise<boolean>;
}

/** The caller has to connect an account first. The backend has not failed, and nothing has run. */
export class AccountNeededError extends BackendError {
  override readonly name = "AccountNeededError";
  /** Absent for a caller who cannot sign in with a browser. */
  readonly remedy: ConnectPrompt | undefined;

  constructor(backend: string, problem: string, remedy?: ConnectPrompt) {
    super(backend, problem);
    this.remedy = remedy;
  }
}

/** Whether a connection, which something was opened under, is still the person's. */
export async function isStillConnected(
  accounts: PersonalAccounts | undefined,
  { principal, connection }: { principal: Principal; connection?: string },
): Promise<boolean> {
  try {
    return await accounts?.connectionOf(principal) === connection;
  } catch (error) {
    if (error instanceof AccountNeededError) return false;
    throw error;
  }
}
