import { type Clock, DAY, SECOND } from "../../base/clock.ts";
import type { Limits } from "../../base/config/mod.ts";
import { deriveSecret } from "../../base/crypto/derive.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { randomId } from "../../base/crypto/random.ts";
import { personId } from "../identity.ts";
import type { SignIn, SignInAttempt } from "../login/provider.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import type { AuthorizationRequest } from "./authorization_request.ts";
import type { ClientRecords } from "./client_records.ts";
import type { Consent } from "./consents.ts";
import { finishOnce } from "./finish_once.ts";
import type { GrantId } from "./grants.ts";
import { formatToken } from "../token_format.ts";

export interface CodeRecord {
  readonly request: Omit<AuthorizationRequest, "state">;
  /** The grant that the code gives, or gave. */
  readonly grantId: GrantId;
  /** Absent once the code is redeemed. */
  readonly signIn?: SignIn;
  /** The person's `generation` at sign-in. The code is invalid once that has changed. */
  readonly generation?: number;
  /** Set if no consent page was shown. The code is void once that consent is withdrawn. */
  readonly remembered?: Consent;
}

/** A sign-in that the gateway has accepted. */
export type AcceptedSignIn =
  & Required<Pick<CodeRecord, "signIn" | "generation">>
  & Pick<CodeRecord, "remembered">;

export const CODES: Table<CodeRecord> = { name: "code", version: 1 };

/** The codes that a person was given lately, by person and the code's hash. */
const CODES_BY_PERSON: Table<true> = { name: "code_by_person", version: 1 };

/** How long a redeemed code is remembered, so that its replay revokes what it gave. */
export const SPENT_CODE_MS = DAY;

/**
 * Issues authorization codes. A code is derived from its attempt's secret, so one attempt yields
 * one code however often its pages are loaded.
 */
export class Codes {
  readonly #store: Store;
  readonly #clients: ClientRecords;
  readonly #clock: Clock;
  readonly #limits: Limits;

  constructor(
    store: Store,
    { clients, clock, limits }: { clients: ClientRecords; clock: Clock; limits: Limits },
  ) {
    this.#store = store;
    this.#clients = clients;
    this.#clock = clock;
    this.#limits = limits;
  }

  /** The attempt's code, if it was issued and can still be redeemed. */
  async waiting(attempt: SignInAttempt): Promise<string | undefined> {
    const code = codeOf(attempt);
    return (await this.#store.get(CODES, sha256(code)))?.signIn ? code : undefined;
  }

  /**
   * Gives the attempt's code, or `undefined` if the client has already redeemed it. Of racing calls
   * only one runs `finishSignIn`, because a provider punishes the second use of its own code.
   */
  async issue(
    attempt: SignInAttempt,
    { state: _state, ...request }: AuthorizationRequest,
    finishSignIn: () => Promise<AcceptedSignIn>,
  ): Promise<string | undefined> {
    const code = codeOf(attempt);
    const id = sha256(code);
    const services = { store: this.#store, clock: this.#clock };
    const record = await finishOnce(services, { table: CODES, id }, async (outcome) => {
      const { signIn, generation, remembered } = await finishSignIn();
      await this.#clients.keep(request.client.id);
      const grantId: GrantId = [personId(signIn.identity), randomId()];
      const value = { request, signIn, generation, remembered, grantId };
      const expiresAt = this.#clock.now() + this.#limits.codeSeconds * SECOND;
      outcome.put(CODES, id, { value, expiresAt })
        .put(CODES_BY_PERSON, [grantId[0], id], { value: true, expiresAt });
      return value;
    });
    return record.signIn ? code : undefined;
  }
}

/** Deletes a person's unredeemed codes. A redeemed one stays, so that its replay is noticed. */
export async function withdrawCodes(store: Store, person: string): Promise<void> {
  for await (const row of store.scan(CODES_BY_PERSON, { prefix: [person] })) {
    const id = String(row.id[1]);
    if ((await store.get(CODES, id))?.signIn) await store.delete(CODES, id);
  }
}

function codeOf({ secret }: SignInAttempt): string {
  return formatToken("code", deriveSecret(secret, "code"));
}
