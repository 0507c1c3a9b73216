import type { Principal } from "../../identity/principal.ts";
import { BackendError } from "../errors.ts";

/** People's own accounts at one backend. */
export interface PersonalAccounts {
  /** The backend's name as people see it. */
  readonly label: string;
  /**
   * Gives the id of the person's connection. Connecting again changes it; a refresh does not.
   * @throws {AccountNeededError}
   */
  connectionOf(principal: Principal): Promise<string>;
  /**
   * Registers `close` to run before a connection is ended or replaced, while its token still works.
   */
  beforeEnd(close: (connection: string) => Promise<void>): void;
  /** Drops this person's cached connection, so that it is next read from KV. */
  forget(principal: Principal): void;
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

/** Whether the connection under which a session or a stream was opened is still the person's. */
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
