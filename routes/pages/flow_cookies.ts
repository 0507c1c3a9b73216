import { type Clock, MINUTE } from "../../lib/base/clock.ts";
import type { KeyRing } from "../../lib/base/crypto/key_ring.ts";
import { randomId, randomSecret } from "../../lib/base/crypto/random.ts";
import { Tickets } from "../../lib/base/crypto/tickets.ts";
import type { SignInAttempt } from "../../lib/identity/login/provider.ts";
import type { Consent } from "../../lib/identity/oauth/consents.ts";
import type { Cookies } from "./cookies.ts";

/** Time enough to find a second factor. */
export const FLOW_MS = 30 * MINUTE;
const FINISHED_MS = 5 * MINUTE;

/** A browser drops a cookie of more than 4,096 bytes, so a longer flow is split. */
const PART_LENGTH = 3900;
const PARTS = [0, 1, 2, 3];
const NAME_LENGTH = 60;
/** All flows travel on every request, and servers commonly refuse headers past 16 KiB. */
const MAX_TOTAL_LENGTH = 12_000;
const MAX_FLOWS = 20;

/** One browser tab's sign-in. `Purpose` is what the sign-in is for. */
export interface Flow<Purpose> extends SignInAttempt {
  /** Set once the browser may go on to a provider. */
  readonly signIn?: {
    readonly purpose: Purpose;
    /** Absent until one is picked. */
    readonly provider?: string;
    /** What a picked provider was given in place of the flow's own id and secret. */
    readonly attempt?: SignInAttempt;
    /** The earlier consent that stood in for the consent page. */
    readonly remembered?: Consent;
  };
  /** When `signIn` was first set. What a provider says in this flow is no older than that. */
  readonly begunAt?: number;
  /** A finished flow is kept briefly, so that a reload can be answered. */
  readonly finished?: boolean;
}

export function newFlow(): Flow<never> {
  return { id: randomId(), secret: randomSecret() };
}

/** Keeps each flow in a sealed cookie of its own, so that tabs never overwrite each other. */
export class FlowCookies<Purpose> {
  readonly #tickets: Tickets<Flow<Purpose> & { savedAt: number }>;
  readonly #clock: Clock;

  constructor(services: { keys: KeyRing; clock: Clock }) {
    this.#tickets = new Tickets("flow 1", services);
    this.#clock = services.clock;
  }

  /** The flow, if this browser began it and it has not expired. */
  get(cookies: Cookies, id: string): Flow<Purpose> | undefined {
    return this.#tickets.open(ticketOf(cookies, id), id);
  }

  /** Every live flow of this browser. */
  all(cookies: Cookies): Flow<Purpose>[] {
    return [...idsIn(cookies)].flatMap((id) => this.get(cookies, id) ?? []);
  }

  /** The flow whose provider was given this id. */
  findByAttempt(cookies: Cookies, attemptId: string): Flow<Purpose> | undefined {
    return this.all(cookies).find((flow) => (flow.signIn?.attempt ?? flow).id === attemptId);
  }

  /** What a provider was given under this id, if it was this browser that was sent there. */
  find(cookies: Cookies, attemptId: string): SignInAttempt | undefined {
    const flow = this.findByAttempt(cookies, attemptId);
    return flow?.signIn?.attempt ?? flow;
  }

  save(cookies: Cookies, flow: Flow<Purpose>): void {
    const ttlMs = flow.finished ? FINISHED_MS : FLOW_MS;
    const savedAt = this.#clock.now();
    const saved = { ...flow, savedAt, begunAt: flow.begunAt ?? (flow.signIn && savedAt) };
    const ticket = this.#tickets.issue(saved, { binding: flow.id, ttlMs });
    write(cookies, flow.id, ticket, ttlMs);
    this.#makeRoom(cookies, flow.id);
  }

  /** Drops other flows until the rest fit: dead ones, then finished ones, then the oldest. */
  #makeRoom(cookies: Cookies, keptId: string): void {
    const ids = idsIn(cookies);
    ids.delete(keptId);
    const others = [...ids].map((id) => {
      const flow = this.#tickets.open(ticketOf(cookies, id), id);
      return { id, flow, rank: (flow?.savedAt ?? 0) - (flow?.finished ? FLOW_MS : 0) };
    }).sort((a, b) => b.rank - a.rank);
    let length = lengthOf(cookies, keptId);
    for (const [index, { id, flow }] of others.entries()) {
      length += lengthOf(cookies, id);
      if (!flow || length > MAX_TOTAL_LENGTH || index + 1 >= MAX_FLOWS) write(cookies, id, "", 0);
    }
  }
}

function idsIn(cookies: Cookies): Set<string> {
  return new Set(cookies.names.flatMap((name) => /^flow_([0-9a-f]{32})_\d$/.exec(name)?.[1] ?? []));
}

function ticketOf(cookies: Cookies, id: string): string {
  return PARTS.map((part) => cookies.get(`flow_${id}_${part}`) ?? "").join("");
}

function lengthOf(cookies: Cookies, id: string): number {
  const { length } = ticketOf(cookies, id);
  return length + Math.ceil(length / PART_LENGTH) * NAME_LENGTH;
}

function write(cookies: Cookies, id: string, ticket: string, ttlMs: number): void {
  for (const part of PARTS) {
    const value = ticket.slice(part * PART_LENGTH, (part + 1) * PART_LENGTH);
    if (value) cookies.set(`flow_${id}_${part}`, value, ttlMs);
    else cookies.delete(`flow_${id}_${part}`);
  }
}
