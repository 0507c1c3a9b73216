import type { Audit } from "../../audit/audit.ts";
import type { TaskState } from "../../backends/tasks/backend_task.ts";
import type { Clock } from "../../base/clock.ts";
import type { Credits } from "../../governance/metering/credits.ts";
import type { Outcome } from "../../mcp/envelope.ts";
import { ERROR_CODES } from "../../mcp/errors.ts";
import { outcomeName } from "../audit_facts.ts";
import type { Task, TaskStore } from "./task_store.ts";

const MAX_STORED_MESSAGE_LENGTH = 2000;

/** How a task ended. */
export interface Ending {
  /** The `outcome` of its audit event. */
  readonly name: string;
  /** Absent if it was cancelled. */
  readonly outcome?: Outcome;
  readonly statusMessage?: string;
  readonly isCharged: boolean;
  /** For the audit event. It holds nothing of the backend's. */
  readonly reason?: string;
}

/** As with a call, a client that cancels pays. */
export const CANCELLED_BY_CLIENT: Ending = { name: "cancelled", isCharged: true };

/** The ending that a backend has reported. */
export function reported({ outcome, statusMessage }: Omit<TaskState, "status">): Ending {
  if (outcome === undefined) {
    return { name: "cancelled", statusMessage, isCharged: false, reason: "by the backend" };
  }
  const name = outcomeName({ outcome });
  if (name !== "error") return { name, outcome, statusMessage, isCharged: true };
  const reason = outcome.error ? `JSON-RPC error ${outcome.error.code}` : "Tool error";
  return { name, outcome, statusMessage, isCharged: false, reason };
}

/** An ending without the backend's answer. A task that its client has abandoned is charged. */
export function unfinished(message: string, { isAbandoned }: { isAbandoned: boolean }): Ending {
  const outcome = { error: { code: ERROR_CODES.internal, message } };
  return { name: "error", outcome, isCharged: isAbandoned, reason: message };
}

/** A longer message is left out, since a cut could hide half a secret from the guardrails. */
export function storable(statusMessage: string | undefined): string | undefined {
  return statusMessage && statusMessage.length <= MAX_STORED_MESSAGE_LENGTH
    ? statusMessage
    : undefined;
}

/** Stores a task's outcome, charges it and audits it: once, however many instances see it end. */
export class TaskEndings {
  readonly #store: TaskStore;
  readonly #credits: Credits;
  readonly #audit: Audit;
  readonly #clock: Clock;

  constructor(
    store: TaskStore,
    { credits, audit, clock }: { credits: Credits; audit: Audit; clock: Clock },
  ) {
    this.#store = store;
    this.#credits = credits;
    this.#audit = audit;
    this.#clock = clock;
  }

  /** Gives the task as it has ended, in this way or in an earlier one. */
  async end(open: Task, ending: Ending): Promise<Task | undefined> {
    const { result, error, bytes = 0 } = ending.outcome ?? {};
    const { isCharged } = ending;
    const outcome = ending.outcome && await this.#store.write({ result, error }, open.expiresAt);
    const { task, isChanged } = await this.#store.change(open, () => ({
      status: result ? "completed" : error ? "failed" : "cancelled",
      statusMessage: storable(ending.statusMessage),
      isToolError: result?.isError === true,
      questions: undefined,
      outcome,
      isCharged,
    }));
    if (!isChanged) {
      if (outcome) await this.#store.discard(outcome);
      return task;
    }
    this.#audit.record({
      ...open.facts,
      outcome: ending.name,
      durationMs: this.#clock.now() - open.createdAt,
      responseBytes: bytes,
      credits: isCharged ? open.reservation?.credits ?? 0 : 0,
      detail: [ending.reason ?? [], open.facts.detail ?? []].flat().join("; "),
    });
    await this.settle({ ...open, isCharged });
    return task;
  }

  /** Closes an ended task's reservation. A second time changes nothing. */
  async settle({ reservation, isCharged }: Task): Promise<void> {
    if (reservation === undefined) return;
    if (isCharged) this.#credits.commit(reservation);
    // If KV fails here, the ledger's writer tries again by itself.
    else await this.#credits.refund(reservation).catch(() => {});
  }
}
