import type { Audit } from "../../audit/audit.ts";
import { type Actor, actorOf, type AuditFacts } from "../../audit/event.ts";
import type { Clock } from "../../base/clock.ts";
import { randomId } from "../../base/crypto/random.ts";
import { type Blob, CONFLICT, readBlob, type Store, writeBlob } from "../../base/store/mod.ts";
import { People } from "../../identity/people/people.ts";
import { type CallToApprove, fingerprintOf } from "./call.ts";
import { type Approval, APPROVAL_INDEX, APPROVALS, indexPrefixOf } from "./records.ts";
import { ApprovalRefusal } from "./refusal.ts";
import { type ApprovalViewer, approverFor, permissionOf, requesterOf } from "./permissions.ts";

export interface ApprovalsOptions {
  readonly clock: Clock;
  readonly audit: Audit;
  readonly origin: string;
  /** The names of the providers at which a browser can sign in. */
  readonly logins: readonly string[];
  readonly lifetimeMs: number;
  readonly maxOpen: number;
  /** Whether its backend was removed, or given another URL, since a request was made. */
  readonly hasEnded?: (approval: Approval) => boolean;
}

/** What the call's own audit event says of it. */
export type CallFacts = Omit<AuditFacts, "outcome">;

export function approvalUrl(origin: string, id: string): string {
  return `${origin}/approvals/${id}`;
}

/** A request's life: pending, then denied or approved, then used. Each step is atomic and audited. */
export class Approvals {
  readonly #store: Store;
  readonly #people: People;
  readonly #options: ApprovalsOptions;

  constructor(store: Store, options: ApprovalsOptions) {
    this.#store = store;
    this.#people = new People(store, options.clock);
    this.#options = options;
  }

  /** The page of a request. Knowing it gives no right to see or decide anything. */
  linkTo({ id }: Pick<Approval, "id">): string {
    return approvalUrl(this.#options.origin, id);
  }

  /** The request, unless it has expired. `id` may be any text. */
  async find(id: string): Promise<Approval | undefined> {
    const found = /^[0-9a-f]{32}$/.test(id) ? await this.#store.get(APPROVALS, id) : undefined;
    // A denial stays in force even if the backend has changed.
    return found && found.state !== "denied" && this.#options.hasEnded?.(found) ? undefined : found;
  }

  /** Its arguments as canonical JSON, unless they have expired. */
  argumentsOf(approval: Approval): Promise<string | undefined> {
    return readBlob(this.#store, approval.arguments);
  }

  /** The call's unused request, which is made if there is none. @throws {ApprovalRefusal} */
  async request(
    call: CallToApprove,
    facts: CallFacts,
  ): Promise<{ approval: Approval; isNew: boolean }> {
    const id = randomId();
    const approval = await this.#findOrMake(call, id);
    const isNew = approval.id === id;
    if (isNew) {
      const outcome = `awaiting_${approval.approver}`;
      const detail = this.linkTo(approval);
      this.#options.audit.record({ ...facts, action: "approval.request", outcome, detail });
    }
    return { approval, isNew };
  }

  /**
   * Gives `forbidden` if the viewer may not make this decision, and `late` if it was already made.
   */
  async decide(
    approval: Approval,
    state: "approved" | "denied",
    { viewer, traceId }: { viewer: ApprovalViewer; traceId: string },
  ): Promise<"done" | "forbidden" | "late"> {
    const actor = { traceId, ...actorOf(viewer.principal) };
    const permission = permissionOf(approval, viewer);
    const facts = this.#decisionFacts(approval, actor);
    const decision = { state, decidedBy: actor.user, decidedById: viewer.principal.id };
    const result = permission === "none" || (permission === "deny" && state === "approved")
      ? "forbidden"
      : await this.#storeDecision(approval, decision);
    if (result === "forbidden") this.#options.audit.refusal({ ...facts, outcome: "refused" });
    if (result === "done") this.#options.audit.record({ ...facts, outcome: state });
    return result;
  }

  /** Uses an approval up. Of any number of racing calls, on any instances, one gets `true`. */
  async spend(approval: Approval, facts: CallFacts): Promise<boolean> {
    let isSpent = false;
    await this.#store.update(APPROVALS, approval.id, ({ value, expiresAt }) => {
      isSpent = value?.state === "approved";
      return value && isSpent
        ? { value: { ...value, state: "used" as const }, expiresAt }
        : undefined;
    });
    if (!isSpent) return false;
    const detail = this.linkTo(approval);
    this.#options.audit.record({ ...facts, action: "approval.use", outcome: "success", detail });
    return true;
  }

  #decisionFacts(approval: Approval, actor: Actor): CallFacts {
    const { backend, tool, risk } = approval;
    const detail = this.linkTo(approval);
    return { ...actor, action: "approval.decide", backend, tool, risk, detail };
  }

  #findOrMake(call: CallToApprove, id: string): Promise<Approval> {
    const { clock, logins, lifetimeMs, maxOpen } = this.#options;
    const store = this.#store;
    const { backend, tool, risk, price, untrustedReads } = call;
    const fingerprint = fingerprintOf(call);
    const requester = requesterOf(call.principal, logins);
    const key = [indexPrefixOf(requester), requester.id];
    const requestedAt = clock.now();
    const expiresAt = requestedAt + lifetimeMs;
    let blob: Blob | undefined;
    return store.contend(`approvals of ${requester.id}`, async () => {
      const entry = await store.read(APPROVAL_INDEX, key);
      let open = (entry.value ?? []).filter((indexed) => indexed.expiresAt > clock.now());
      const indexed = open.find((one) => one.fingerprint === fingerprint);
      const found = indexed && await this.find(indexed.id);
      if (found && found.state !== "used") return found;

      open = open.filter((one) => one !== indexed);
      if (open.length >= maxOpen) {
        const all = await Promise.all(open.map((one) => store.get(APPROVALS, one.id)));
        open = open.filter((_, index) => all[index] && all[index].state !== "used");
      }
      if (open.length >= maxOpen) {
        throw new ApprovalRefusal(
          "too_many_approvals",
          `${maxOpen} of your calls are waiting or were denied (limits.openApprovals). ` +
            "Nothing has run. Try again when one has been used or has expired",
        );
      }
      const approval: Approval = {
        ...{ id, requester, backend, tool, risk, price, untrustedReads, requestedAt, expiresAt },
        approver: approverFor(call.approver, requester),
        arguments: blob ??= await writeBlob(store, call.arguments, expiresAt),
        state: "pending",
        changes: [],
      };
      open.push({ fingerprint, id, expiresAt });
      const isMade = await store.transaction().check(entry)
        .put(APPROVAL_INDEX, key, {
          value: open,
          expiresAt: Math.max(...open.map((it) => it.expiresAt)),
        })
        .put(APPROVALS, id, { value: approval, expiresAt })
        .commit();
      return isMade ? approval : CONFLICT;
    });
  }

  /** A suspension withdraws the approvals that it finds, so none may be stored after it. */
  #storeDecision(
    { id, expiresAt }: Approval,
    decision: Pick<Approval, "state" | "decidedBy"> & { decidedById: string },
  ): Promise<"done" | "forbidden" | "late"> {
    const store = this.#store;
    return store.contend(`approval ${id}`, async () => {
      const [entry, decider] = await Promise.all([
        store.read(APPROVALS, id),
        this.#people.read(decision.decidedById),
      ]);
      if (decider.value?.suspended) return "forbidden";
      if (entry.value?.state !== "pending") return "late";
      const isStored = await store.transaction().check(entry).check(decider)
        .put(APPROVALS, id, { value: { ...entry.value, ...decision }, expiresAt }).commit();
      return isStored ? "done" : CONFLICT;
    });
  }
}
