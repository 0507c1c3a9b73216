import type { Actor } from "../../audit/event.ts";
import { AdminError } from "../../base/admin_error.ts";
import type { Clock } from "../../base/clock.ts";
import { CODES } from "../../identity/oauth/codes.ts";
import { withdrawConsent } from "../../identity/oauth/consents.ts";
import { type Grant, GRANTS, Grants } from "../../identity/oauth/grants.ts";
import type { OperatorServices } from "../services.ts";
import type { Store } from "../../base/store/mod.ts";
import { type Page, pageOf } from "./paging.ts";

/** A grant without the provider's token. */
export interface GrantReport
  extends Pick<Grant, "client" | "scopes" | "audience" | "createdAt" | "expiresAt"> {
  /** As the audit log names it. */
  readonly id: string;
  readonly userId: string;
  /** An email address, a machine's name or else the id. */
  readonly user: string;
  readonly isMachine: boolean;
}

export interface GrantFilter {
  /** A person's id. Without it, every grant is read. */
  readonly userId?: string;
  readonly client?: string;
}

/** Lists and ends grants, for an operator or for the person who gave them. */
export class GrantAdmin {
  /** With the running gateway's own object, a revocation takes effect on this instance at once. */
  readonly grants: Grants;
  readonly #store: Store;
  readonly #clock: Clock;

  constructor(
    { store, clock, audit }: Pick<OperatorServices, "store" | "clock" | "audit">,
    grants?: Grants,
  ) {
    this.#store = store;
    this.#clock = clock;
    this.grants = grants ?? new Grants(store, { clock, audit, isHonoured: () => true });
  }

  /** `after` is the `next` of the page before. */
  search({ userId, client }: GrantFilter, after?: string): Promise<Page<GrantReport>> {
    const [person, grant = ""] = after?.split(".") ?? [];
    const from = person ? [userId ?? person, grant] : undefined;
    return pageOf(this.list({ userId }, from), {
      cursorOf: ({ userId, id }) => `${userId}.${id}`,
      isWanted: (one) => client === undefined || one.client.id === client,
    });
  }

  /** By person, beginning past the person and grant `after`. */
  async *list(
    { userId, client }: GrantFilter = {},
    after?: readonly string[],
  ): AsyncGenerator<GrantReport> {
    if (userId !== undefined && !/^[\w-]{1,64}$/.test(userId)) return;
    const prefix = userId === undefined ? [] : [userId];
    for await (const { value } of this.#store.scan(GRANTS, { prefix, after })) {
      if (client === undefined || value.client.id === client) yield reportOf(value);
    }
  }

  /** With `userId`, anybody else's grant is treated as unknown. @throws {AdminError} */
  async revoke(id: string, actor: Actor, userId?: string): Promise<GrantReport> {
    for await (const grant of this.list({ userId })) {
      if (grant.id !== id) continue;
      await this.#end(grant, actor);
      return grant;
    }
    // The text is not repeated: it may be a token, given in place of the id.
    throw new AdminError("not_found", "No grant has this id. It may have ended already");
  }

  /** Also withdraws the codes that would become such grants. Gives how many grants there were. */
  async revokeAll(filter: GrantFilter, actor: Actor): Promise<number> {
    // Codes first: a redemption under way either loses its code, or has made a grant by now.
    await this.#withdrawCodes(filter);
    let count = 0;
    for await (const grant of this.list(filter)) {
      await this.#end(grant, actor);
      count++;
    }
    return count;
  }

  /** A redeemed code stays, so that its replay is noticed. */
  async #withdrawCodes({ userId, client }: GrantFilter): Promise<void> {
    for await (
      const { id, value: { grantId: [person], request, signIn } } of this.#store.scan(CODES)
    ) {
      const isMeant = person === (userId ?? person) &&
        (client === undefined || request.client.id === client);
      if (!isMeant || signIn === undefined) continue;
      const ending = this.#store.transaction().delete(CODES, id);
      await withdrawConsent(ending, { person, client: request.client.id }, this.#clock).commit();
    }
  }

  #end({ id, userId }: GrantReport, actor: Actor): Promise<void> {
    return this.grants.revoke([userId, id], revocationReason(actor));
  }
}

/** A grant's event names the person who gave it, so its reason names who ended it. */
export function revocationReason(
  { traceId, user, client }: Actor,
): { traceId: string; reason: string } {
  return { traceId, reason: `revoked by ${user ?? client ?? "the operator"}` };
}

function reportOf(grant: Grant): GrantReport {
  const { id: [userId, id], identity, machine, client, scopes, audience } = grant;
  const { createdAt, expiresAt } = grant;
  const user = identity.email ?? machine ?? userId;
  return {
    id,
    userId,
    user,
    isMachine: machine !== undefined,
    client,
    scopes,
    audience,
    createdAt,
    expiresAt,
  };
}
