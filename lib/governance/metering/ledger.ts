/** Credits set aside for a call that has not ended. */
export interface CreditHold {
  readonly credits: number;
  readonly expiresAt: number;
  /**
   * While the call waits for its client, the trace id of the round that asked for input. A hold
   * that expires with this set is charged, because the client abandoned a forwarded call. One that
   * expires without it is refunded, because an instance crashed.
   */
  readonly askedIn?: string;
  /** While it waits in a shared tenant, the end of its principal's id. */
  readonly by?: string;
}

/** One tenant's credits in one month. */
export interface Ledger {
  readonly spent: number;
  readonly holds: Readonly<Record<string, CreditHold>>;
}

/** A change to a ledger. It is idempotent, so it can be retried. */
export type LedgerChange =
  | {
    readonly kind: "reserve";
    readonly id: string;
    readonly hold: CreditHold;
    readonly allowance?: number;
  }
  | { readonly kind: "extend"; readonly id: string; readonly terms: Omit<CreditHold, "credits"> }
  | { readonly kind: "commit" | "refund"; readonly id: string }
  | { readonly kind: "expire" };

/** A call that was charged because its client never answered. */
export interface AbandonedCall {
  readonly traceId: string;
  readonly credits: number;
}

export const EMPTY_LEDGER: Ledger = { spent: 0, holds: {} };

/** These can last for days. They fill about half a record, which leaves room for running calls. */
export const MAX_WAITING_HOLDS = 300;

/** A principal gets another place only while more are free than they hold, so others find room. */
export function hasRoomToWait(holds: Iterable<CreditHold>, by?: string): boolean {
  const waiting = [...holds].filter(({ askedIn }) => askedIn !== undefined);
  const own = by === undefined ? 0 : waiting.filter((hold) => hold.by === by).length;
  return own < MAX_WAITING_HOLDS - waiting.length;
}

/** What is spent or set aside. */
export function usedIn({ spent, holds }: Ledger): number {
  return Object.values(holds).reduce((sum, { credits }) => sum + credits, spent);
}

/**
 * Applies expiry, then the changes in order. `refused` has the reservations that the allowance did
 * not cover, with the balance at that moment, and with 0 those that found no room to wait.
 */
export function applyChanges(
  ledger: Ledger,
  changes: readonly LedgerChange[],
  now: number,
): { ledger: Ledger; refused: Map<string, number>; abandoned: AbandonedCall[] } {
  const holds = new Map(Object.entries(ledger.holds));
  const refused = new Map<string, number>();
  const abandoned: AbandonedCall[] = [];
  let { spent } = ledger;
  let used = usedIn(ledger);

  function end(id: string, isCharged: boolean): void {
    const credits = holds.get(id)?.credits ?? 0;
    holds.delete(id);
    if (isCharged) spent += credits;
    else used -= credits;
  }

  for (const [id, { credits, expiresAt, askedIn }] of holds) {
    if (expiresAt > now) continue;
    end(id, askedIn !== undefined);
    if (askedIn !== undefined) abandoned.push({ traceId: askedIn, credits });
  }
  for (const change of changes) {
    if (change.kind === "expire") continue;
    const { id } = change;
    const held = holds.get(id);
    if (change.kind === "reserve") {
      const balance = Math.max(0, (change.allowance ?? Infinity) - used);
      if (held !== undefined) continue;
      if (change.hold.credits > balance) {
        refused.set(id, balance);
        continue;
      }
      holds.set(id, change.hold);
      used += change.hold.credits;
    } else if (change.kind === "extend") {
      if (held === undefined) continue;
      const beginsToWait = held.askedIn === undefined && change.terms.askedIn !== undefined;
      if (beginsToWait && !hasRoomToWait(holds.values(), change.terms.by)) refused.set(id, 0);
      else holds.set(id, { credits: held.credits, ...change.terms });
    } else {
      end(id, change.kind === "commit");
    }
  }
  return { ledger: { spent, holds: Object.fromEntries(holds) }, refused, abandoned };
}
