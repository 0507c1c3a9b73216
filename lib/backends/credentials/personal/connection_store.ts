import type { Audit } from "../../../audit/audit.ts";
import type { Actor } from "../../../audit/event.ts";
import type { Background } from "../../../base/background.ts";
import { type Clock, SECOND, waitAtMost } from "../../../base/clock.ts";
import { describeError } from "../../../base/errors.ts";
import type { Log } from "../../../base/log.ts";
import { RecentReads } from "../../../base/recent_reads.ts";
import { SingleFlight } from "../../../base/single_flight.ts";
import { randomId } from "../../../base/crypto/random.ts";
import { CONFLICT, type Store } from "../../../base/store/mod.ts";
import { readScopes } from "./challenge.ts";
import { ConnectError } from "./errors.ts";
import {
  type AccountConnection,
  CONNECTIONS,
  PENDING_AUTHORIZATIONS,
  type Tokens,
  type TokenSource,
} from "./records.ts";
import { Refresher, type RefresherOptions } from "./refresher.ts";

const CACHED_CONNECTIONS = 5000;
/** A backend that is slow to close its sessions must not keep a person from disconnecting. */
const CLOSING_MS = 3 * SECOND;

/** Whose connection is changed, and in which request. */
export type ConnectionOwner = Actor & { readonly userId: string };

interface ConnectionStoreOptions extends RefresherOptions {
  readonly backend: string;
  readonly binding: string;
  /** Whether the backend has been configured, at one URL, ever since `time`. */
  readonly isConfiguredSince: (time: number) => boolean;
  readonly store: Store;
  readonly clock: Clock;
  readonly audit: Audit;
  readonly log: Log;
  readonly background: Background;
  /** Tells a person's clients that their connection has begun or ended. */
  readonly announce: (personId: string) => Promise<void>;
}

/** Keeps people's connections to one backend. Every change is audited and announced. */
export class ConnectionStore {
  readonly #options: ConnectionStoreOptions;
  readonly #recent: RecentReads<AccountConnection>;
  readonly #refresher: Refresher;
  readonly #refreshes = new SingleFlight<AccountConnection | undefined>();
  #closeSessions: ((connection: string) => Promise<void>) | undefined;

  constructor(options: ConnectionStoreOptions) {
    this.#options = options;
    this.#recent = new RecentReads(options.clock, CACHED_CONNECTIONS);
    this.#refresher = new Refresher(options);
  }

  /** The person's connection, as it was at most five seconds ago. */
  async find(personId: string): Promise<AccountConnection | undefined> {
    return await this.#recent.get(
      personId,
      async () => this.#ifBound(await this.#options.store.get(CONNECTIONS, this.#idOf(personId))),
    );
  }

  findNow(personId: string): Promise<AccountConnection | undefined> {
    this.forget(personId);
    return this.find(personId);
  }

  forget(personId: string): void {
    this.#recent.forget(personId);
  }

  beforeEnd(close: (connection: string) => Promise<void>): void {
    this.#closeSessions = close;
  }

  /**
   * Tokens that it replaces are not revoked: a server may have put the new ones in the same grant.
   * `verifier` names the attempt that brought them. @throws {ConnectError} if that has been ended.
   */
  async connect(
    owner: ConnectionOwner,
    tokens: Tokens & { authority?: TokenSource },
    verifier?: string,
  ): Promise<void> {
    const { store, clock, binding, endpoint } = this.#options;
    await this.#closeBackendSessions(owner);
    const value = { ...tokens, id: randomId(), binding, connectedAt: clock.now() };
    const id = this.#idOf(owner.userId);
    const isStored = await store.contend(`connect ${id}`, async () => {
      const saving = store.transaction().put(CONNECTIONS, id, { value });
      if (verifier !== undefined) {
        const attempt = await store.read(PENDING_AUTHORIZATIONS, id);
        if (attempt.value?.verifier !== verifier) return false;
        saving.check(attempt).delete(PENDING_AUTHORIZATIONS, id);
      }
      return await saving.commit() || CONFLICT;
    });
    if (!isStored) {
      const isUnwanted = !await store.get(CONNECTIONS, id) &&
        !await store.get(PENDING_AUTHORIZATIONS, id);
      if (isUnwanted && tokens.authority) {
        await (await endpoint()).revoke(tokens.authority, tokens).catch(() => {});
      }
      throw new ConnectError(
        "request",
        "The account was disconnected, or connected anew, meanwhile",
      );
    }
    const detail = tokens.authority
      ? [tokens.authority.server.issuer, ...tokens.scopes ?? []].join(" ").slice(0, 500)
      : "pasted token";
    this.#record(owner, { action: "connection.create", outcome: "success", detail });
    await this.#changed(owner);
  }

  /** Gives whether the backend's server confirmed that the tokens are revoked. */
  async disconnect(owner: ConnectionOwner): Promise<boolean> {
    const { store, binding, endpoint, log } = this.#options;
    // This comes first, so that an authorization in progress is either cancelled or already
    // stored.
    await store.delete(PENDING_AUTHORIZATIONS, this.#idOf(owner.userId));
    await this.#closeBackendSessions(owner);
    let removed: AccountConnection | undefined;
    await store.update(
      CONNECTIONS,
      this.#idOf(owner.userId),
      ({ value }) => (removed = value) && null,
    );
    if (removed === undefined) return false;
    await this.#changed(owner);
    // Under other settings, the configured client's secret is no longer for that server.
    const authority = removed.binding === binding ? removed.authority : undefined;
    const isRevoked = authority !== undefined &&
      await (await endpoint()).revoke(authority, removed).catch((error) => {
        log.warn(`Could not revoke a token: ${describeError(error)}`, { traceId: owner.traceId });
        return false;
      });
    const detail = isRevoked ? "revoked at the backend" : "not revoked at the backend";
    this.#record(owner, { action: "connection.delete", outcome: "success", detail });
    return isRevoked;
  }

  /** Gives the connection with newer tokens than `stale`, or `undefined` if it has ended. */
  refresh(
    owner: ConnectionOwner,
    stale: AccountConnection,
  ): Promise<AccountConnection | undefined> {
    const { audit, backend } = this.#options;
    const action = "connection.refresh";
    return this.#refreshes.run(`${owner.userId} ${stale.token}`, async () => {
      const { connection, refusal } = await this.#refresher.refresh(this.#idOf(owner.userId), stale)
        .catch((error) => {
          audit.refusal({ ...owner, action, backend, outcome: "error" });
          throw error;
        });
      this.forget(owner.userId);
      if (refusal !== undefined) {
        this.#record(owner, { action, outcome: "refused", detail: refusal });
        await this.#changed(owner);
      }
      return this.#ifBound(connection);
    });
  }

  /** Notes scopes to ask for when the person next connects. */
  async addWantedScopes(personId: string, scopes: readonly string[]): Promise<void> {
    await this.#options.store.update(CONNECTIONS, this.#idOf(personId), ({ value }) => {
      if (!value || scopes.every((one) => value.wantedScopes?.includes(one))) return undefined;
      return {
        value: { ...value, wantedScopes: readScopes([...scopes, ...value.wantedScopes ?? []]) },
      };
    });
  }

  /** Audits an attempt to connect that was refused. */
  recordRefusal(owner: ConnectionOwner, detail: string): void {
    const { audit, backend } = this.#options;
    audit.refusal({ ...owner, action: "connection.create", outcome: "refused", backend, detail });
  }

  async #closeBackendSessions({ userId }: ConnectionOwner): Promise<void> {
    const { clock, background } = this.#options;
    const closing = this.findNow(userId).then((ending) =>
      ending && this.#closeSessions?.(ending.id)
    );
    background.run("close an account's backend sessions", closing);
    await waitAtMost(clock, CLOSING_MS, closing).catch(() => {});
  }

  #record(
    owner: ConnectionOwner,
    facts: { action: string; outcome: string; detail: string },
  ): void {
    this.#options.audit.record({ ...owner, ...facts, backend: this.#options.backend });
  }

  async #changed({ userId }: ConnectionOwner): Promise<void> {
    this.forget(userId);
    const announced = this.#options.announce(userId);
    this.#options.background.run("announce a changed account", announced);
    await announced.catch(() => {});
  }

  /** A token that was given for one URL or client is never sent to another, nor after a removal. */
  #ifBound(connection: AccountConnection | undefined): AccountConnection | undefined {
    const { binding, isConfiguredSince } = this.#options;
    return connection?.binding === binding && isConfiguredSince(connection.connectedAt)
      ? connection
      : undefined;
  }

  #idOf(personId: string): string[] {
    return [personId, this.#options.backend];
  }
}
