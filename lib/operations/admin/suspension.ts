import type { Actor } from "../../audit/event.ts";
import { AdminError } from "../../base/admin_error.ts";
import { type Identity, personId } from "../../identity/identity.ts";
import { withdrawLink } from "../../identity/login/password/links.ts";
import { People } from "../../identity/people/people.ts";
import type { OperatorServices } from "../services.ts";
import { personRevoker, type RevocationParts } from "./revoke_access.ts";
import { PeopleAdmin, type PersonReport } from "./people.ts";

type Services = Pick<OperatorServices, "store" | "clock" | "audit" | "settings" | "apiKeys">;

/**
 * Suspends and resumes people. `name` is as for {@link PeopleAdmin.find}. Both are safe to repeat.
 */
export class Suspensions {
  readonly #store: Services["store"];
  readonly #audit: Services["audit"];
  readonly #people: People;
  readonly #peopleAdmin: PeopleAdmin;
  readonly #revokeAccess: ReturnType<typeof personRevoker>;

  constructor(services: Services, parts: RevocationParts) {
    this.#store = services.store;
    this.#audit = services.audit;
    this.#people = parts.people ?? new People(services.store, services.clock);
    this.#peopleAdmin = new PeopleAdmin(services);
    this.#revokeAccess = personRevoker(services, parts);
  }

  /**
   * Refuses them until they are resumed, and ends their credentials for good. @throws {AdminError}
   */
  async suspend(name: string, actor: Actor): Promise<PersonReport[]> {
    const identities = await this.#peopleAdmin.find(name);
    if (identities.some((identity) => personId(identity) === actor.userId)) {
      throw new AdminError("invalid", "You cannot suspend yourself: you could not undo it");
    }
    // The flags come first: they refuse whatever is not ended yet, and let nothing new begin.
    for (const identity of identities) await this.#setSuspended(identity, true, actor);
    for (const identity of identities) {
      // Not on resuming: a link that is issued during the suspension is the way back in.
      await withdrawLink(this.#store, identity);
      await this.#revokeAccess(identity, actor);
    }
    return await this.#reports(identities);
  }

  /** Lets them sign in anew. @throws {AdminError} */
  async resume(name: string, actor: Actor): Promise<PersonReport[]> {
    const identities = await this.#peopleAdmin.find(name);
    for (const identity of identities) {
      // If the suspension failed halfway, some credentials are still to be revoked.
      const person = await this.#people.get(personId(identity));
      if (person?.suspended) await this.#revokeAccess(identity, actor);
      await this.#setSuspended(identity, false, actor);
    }
    return await this.#reports(identities);
  }

  async #setSuspended(identity: Identity, suspended: boolean, actor: Actor): Promise<void> {
    const { id } = await this.#people.setSuspended(identity, suspended);
    const action = suspended ? "user.suspend" : "user.resume";
    const detail = [id, identity.email].filter(Boolean).join(" ");
    this.#audit.record({ ...actor, action, outcome: "success", detail });
  }

  #reports(identities: readonly Identity[]): Promise<PersonReport[]> {
    return Promise.all(identities.map((identity) => this.#peopleAdmin.show(personId(identity))));
  }
}
