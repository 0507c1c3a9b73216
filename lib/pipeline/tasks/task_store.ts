import type { AuditFacts } from "../../audit/event.ts";
import type { Endpoint } from "../../backends/caller.ts";
import { DUE_CHECKS, TASK_CHECK } from "../../backends/sessions/due_checks.ts";
import type { TaskHandle } from "../../backends/tasks/backend_task.ts";
import { type Clock, DAY } from "../../base/clock.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { parseJson } from "../../base/json.ts";
import { deleteBlob } from "../../base/store/blobs.ts";
import {
  type Blob,
  CONFLICT,
  readBlob,
  type Row,
  type Store,
  type Table,
  writeBlob,
} from "../../base/store/mod.ts";
import type { Reservation } from "../../governance/metering/credits.ts";
import type { Tenant } from "../../governance/metering/tenants.ts";
import type { Principal } from "../../identity/principal.ts";
import type { ClientProfile } from "../../mcp/client_profile.ts";
import { hasEnded, type TaskDescription } from "../../mcp/tasks.ts";

/** A task that nobody has ended is kept this much longer, so that it can still be settled. */
export const SETTLE_MS = DAY;

/** Whoever started a task, as its backend saw them. */
export interface TaskOwner extends Pick<ClientProfile, "era" | "capabilities"> {
  readonly principal: Principal;
  readonly tenant: Tenant;
  readonly endpoint: Pick<Endpoint, "origin" | "path" | "audience" | "local">;
  /** The key of the client's own session. */
  readonly sessionKey?: string;
}

/** A request for input that an instance holds open at the backend. */
export interface StoredQuestion {
  readonly request: Blob;
  readonly expiresAt: number;
}

/** A task under the gateway's own id. */
export interface Task extends TaskDescription {
  readonly owner: TaskOwner;
  /** The client's `name` for the tool, and the `arguments` that were sent. Each request is judged by them. */
  readonly call: Blob;
  readonly backend: string;
  /** The hash of the backend's URL or command. */
  readonly address: string;
  readonly tool: string;
  /** Absent if the backend answered the call at once. */
  readonly handle?: TaskHandle;
  /** The call's audit event, but for how it ends. */
  readonly facts: Omit<AuditFacts, "outcome">;
  readonly reservation?: Reservation;
  /** If only one instance can reach the task: until when that instance counts as running. */
  readonly followedUntil?: number;
  readonly questions?: Readonly<Record<string, StoredQuestion>>;
  /** The backend's answer, before any step has seen it. A cancelled task has none. */
  readonly outcome?: Blob;
  readonly isCharged?: boolean;
}

/** By the hash of the principal's id, then the task's id. */
const TASKS: Table<Task> = { name: "task", version: 1 };
/** By the hash of the principal's id: their tasks, oldest first. */
const INDEX: Table<{ id: string; expiresAt: number }[]> = { name: "task_index", version: 1 };

function idOf({ owner, id }: Task): string[] {
  return [sha256(owner.principal.id), id];
}

function stored(value: Task): { value: Task; expiresAt: number } {
  return { value, expiresAt: value.expiresAt + (hasEnded(value) ? 0 : SETTLE_MS) };
}

/** Tasks in KV, and the bound on how many one principal has. */
export class TaskStore {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #max: number;

  constructor(store: Store, { clock, max }: { clock: Clock; max: number }) {
    this.#store = store;
    this.#clock = clock;
    this.#max = max;
  }

  async find(principal: Principal, id: string): Promise<Task | undefined> {
    const task = await this.#store.get(TASKS, [sha256(principal.id), id]);
    return task && this.#isLive(task) ? task : undefined;
  }

  reread(task: Task): Promise<Task | undefined> {
    return this.#store.get(TASKS, idOf(task));
  }

  /** A principal's tasks, in the order of their ids. */
  async *of(principal: Principal, after?: string): AsyncGenerator<Task> {
    const prefix = [sha256(principal.id)];
    const rows = this.#store.scan(TASKS, { prefix, after: after ? [...prefix, after] : undefined });
    for await (const { value } of rows) if (this.#isLive(value)) yield value;
  }

  async hasRoom(principal: Principal): Promise<boolean> {
    const owner = sha256(principal.id);
    const live = (await this.#store.get(INDEX, owner) ?? []).filter((one) => this.#isLive(one));
    return live.length < this.#max || await this.#oldestEnded(owner, live) !== undefined;
  }

  /** At the bound, the oldest task that has ended makes room. Gives `false` if none has. */
  add(task: Task, checkAt: number): Promise<boolean> {
    const [owner, id] = idOf(task);
    return this.#store.contend(`tasks of ${owner}`, async () => {
      const index = await this.#store.read(INDEX, owner);
      const live = (index.value ?? []).filter((one) => this.#isLive(one));
      const isFull = live.length >= this.#max;
      const evicted = isFull ? await this.#oldestEnded(owner, live) : undefined;
      if (isFull && evicted === undefined) return false;
      const { expiresAt } = task;
      const value = [...live.filter((one) => one.id !== evicted?.id), { id, expiresAt }];
      const transaction = this.#store.transaction().check(index)
        .put(INDEX, owner, { value, expiresAt: Math.max(...value.map((one) => one.expiresAt)) })
        .put(TASKS, [owner, id], stored(task))
        .put(DUE_CHECKS, [checkAt, TASK_CHECK, owner, id], { value: null });
      if (evicted) transaction.delete(TASKS, [owner, evicted.id]);
      if (!await transaction.commit()) return CONFLICT;
      // They expire by themselves if this fails.
      await Promise.allSettled(evicted?.blobs.map((blob) => deleteBlob(this.#store, blob)) ?? []);
      return true;
    });
  }

  /** Changes a task that has not ended. Of racing changes that end it, one gets `isChanged`. */
  async change(
    task: Task,
    change: (current: Task) => Partial<Task> | undefined,
  ): Promise<{ task: Task | undefined; isChanged: boolean }> {
    let isChanged = false;
    const after = await this.#store.update(TASKS, idOf(task), ({ value }) => {
      const changes = value && !hasEnded(value) ? change(value) : undefined;
      isChanged = changes !== undefined;
      if (value && changes) return stored({ ...value, updatedAt: this.#clock.now(), ...changes });
    });
    return { task: after, isChanged };
  }

  /** Moves a due check to `nextAt(task)`, or ends it. Only one instance gets the task. */
  async takeCheck(
    check: Row<null>,
    nextAt: (task: Task) => number | undefined,
  ): Promise<Task | undefined> {
    const [, ...subject] = check.id;
    const task = await this.#store.get(TASKS, subject.slice(1));
    const transaction = this.#store.transaction().check(check).delete(DUE_CHECKS, check.id);
    const at = task && nextAt(task);
    if (at !== undefined) transaction.put(DUE_CHECKS, [at, ...subject], { value: null });
    return await transaction.commit() ? task : undefined;
  }

  write(value: unknown, expiresAt: number): Promise<Blob> {
    return writeBlob(this.#store, JSON.stringify(value), expiresAt);
  }

  async read<Value>(blob: Blob): Promise<Value | undefined> {
    const text = await readBlob(this.#store, blob);
    return text === undefined ? undefined : parseJson(text, Infinity) as Value;
  }

  discard(blob: Blob): Promise<void> {
    return deleteBlob(this.#store, blob);
  }

  #isLive({ expiresAt }: { expiresAt: number }): boolean {
    return expiresAt > this.#clock.now();
  }

  async #oldestEnded(
    owner: string,
    live: readonly { id: string }[],
  ): Promise<{ id: string; blobs: Blob[] } | undefined> {
    for (const { id } of live) {
      const task = await this.#store.get(TASKS, [owner, id]);
      if (task === undefined) return { id, blobs: [] };
      if (hasEnded(task)) return { id, blobs: [task.call, task.outcome ?? ""] };
    }
    return undefined;
  }
}
