import { MINUTE, SECOND, waitAtMost } from "../../../base/clock.ts";
import type { JsonObject } from "../../../base/json.ts";
import { type NotificationListener, unlessAborted } from "../../client.ts";
import { BackendError } from "../../errors.ts";
import type { KindServices } from "../kind.ts";
import type { Launcher } from "./launcher.ts";
import type { ServerProcess } from "./server_process.ts";

/** So that one principal, with ever new capabilities, cannot displace everybody else. */
const MAX_PER_PRINCIPAL = 4;
const UNOWNED_IDLE_MS = MINUTE;

/** Says which callers may use a process. */
export interface ProcessKey {
  /** Absent while the process has served only lists, which are the same for every caller. */
  readonly owner: string | undefined;
  /** What a legacy server is told at its handshake. */
  readonly capabilities: JsonObject;
}

/** A process that is starting or running. */
interface PoolEntry {
  owner: string | undefined;
  readonly capabilitiesKey: string;
  readonly ready: Promise<ServerProcess>;
  readonly stop: AbortController;
  process?: ServerProcess;
  users: number;
  usedAt: number;
  /** Present while a caller waits for the last user to finish. */
  unused?: PromiseWithResolvers<void>;
  cancelTimer?: () => void;
}

export interface PoolOptions extends Pick<KindServices, "callOptions" | "limits" | "closing"> {
  readonly launcher: Launcher;
  /** The open streams of those whom a process serves. */
  listenersOf(processKey: ProcessKey): readonly NotificationListener[];
  onStarted(process: ServerProcess, processKey: () => ProcessKey, tookMs: number): void;
}

/** One backend's processes: started at first use, bounded in number, and stopped when idle. */
export class ProcessPool {
  readonly #options: PoolOptions;
  readonly #entries = new Set<PoolEntry>();

  constructor(options: PoolOptions) {
    this.#options = options;
    options.closing.addEventListener("abort", () => {
      for (const entry of this.#entries) this.#remove(entry);
    });
  }

  get isStarting(): boolean {
    return this.#entries.values().some(({ process }) => process === undefined);
  }

  has(processKey: ProcessKey): boolean {
    return this.#find(processKey) !== undefined;
  }

  /** Whether a process started with these capabilities suits a caller with those. */
  suits(capabilitiesKey: string, { capabilities }: ProcessKey): boolean {
    return this.#options.launcher.era === "modern" ||
      capabilitiesKey === JSON.stringify(capabilities);
  }

  /** Runs `work` with the process for this key, which is not stopped for idleness meanwhile. */
  async use<Result>(
    processKey: ProcessKey,
    signal: AbortSignal,
    work: (process: ServerProcess) => Promise<Result>,
  ): Promise<Result> {
    const listing = !this.has(processKey) && this.#find({ ...processKey, owner: undefined });
    if (listing && listing.users > 0) await unlessAborted(signal, this.#untilUnused(listing));
    signal.throwIfAborted();
    const entry = this.#find(processKey) ?? this.#adopt(processKey) ?? this.#add(processKey);
    entry.users++;
    try {
      return await work(entry.process ?? await unlessAborted(signal, entry.ready));
    } finally {
      entry.users--;
      entry.usedAt = this.#options.callOptions.clock.now();
      if (entry.users === 0) entry.unused?.resolve();
    }
  }

  /** Waiting for a list to end is cheaper than starting a second process. */
  async #untilUnused(entry: PoolEntry): Promise<void> {
    const { limits, callOptions: { clock } } = this.#options;
    entry.unused ??= Promise.withResolvers();
    await waitAtMost(clock, limits.listSeconds * SECOND, entry.unused.promise);
    entry.unused = undefined;
  }

  #find(processKey: ProcessKey): PoolEntry | undefined {
    return this.#entries.values().find(({ owner, capabilitiesKey, process }) =>
      owner === processKey.owner && process?.isRunning !== false &&
      this.suits(capabilitiesKey, processKey)
    );
  }

  /** The process that gave the lists goes to the first who calls, unless it is listing now. */
  #adopt(processKey: ProcessKey): PoolEntry | undefined {
    const entry = this.#find({ ...processKey, owner: undefined });
    if (entry === undefined || entry.users > 0) return undefined;
    this.#makeRoomAmong(this.#ownedBy(processKey.owner), MAX_PER_PRINCIPAL);
    entry.owner = processKey.owner;
    return entry;
  }

  #add({ owner, capabilities }: ProcessKey): PoolEntry {
    const { launcher, limits, closing, callOptions: { backend, clock } } = this.#options;
    if (closing.aborted) throw new BackendError(backend, "was stopped");
    this.#makeRoomAmong(this.#ownedBy(owner), MAX_PER_PRINCIPAL);
    this.#makeRoomAmong([...this.#entries], limits.processes);
    const stop = new AbortController();
    const processKey = (): ProcessKey => ({ owner: entry.owner, capabilities });
    const startedAt = clock.now();
    const entry: PoolEntry = {
      owner,
      capabilitiesKey: JSON.stringify(capabilities),
      stop,
      users: 0,
      usedAt: startedAt,
      ready: Promise.resolve().then(() =>
        launcher.launch({
          capabilities,
          signal: stop.signal,
          owner: () => `owner ${entry.owner}`,
          listeners: () => this.#options.listenersOf(processKey()),
        })
      ),
    };
    this.#entries.add(entry);
    entry.ready.then((process) => {
      entry.process = process;
      entry.usedAt = clock.now();
      this.#stopWhenIdle(entry);
      this.#options.onStarted(process, processKey, clock.now() - startedAt);
      return process.ended;
    }).catch(() => {}).finally(() => this.#remove(entry));
    return entry;
  }

  #ownedBy(owner: string | undefined): PoolEntry[] {
    return [...this.#entries].filter((entry) => entry.owner === owner);
  }

  /** Stops the process that has been idle longest, preferring one with no owner. */
  #makeRoomAmong(entries: readonly PoolEntry[], max: number): void {
    if (entries.length < max) return;
    const idle = entries.filter(({ users }) => users === 0).sort((a, b) => a.usedAt - b.usedAt);
    const oldest = idle.find(({ owner }) => owner === undefined) ?? idle[0];
    if (oldest !== undefined) return this.#remove(oldest);
    const { limits, callOptions: { backend } } = this.#options;
    const limit = max === limits.processes ? "limits.processes" : "the most for one caller";
    throw new BackendError(backend, `has ${max} busy processes (${limit}). Try again shortly`);
  }

  #stopWhenIdle(entry: PoolEntry): void {
    const { limits, callOptions: { clock } } = this.#options;
    if (!this.#entries.has(entry)) return;
    const ownedMs = limits.backendSessionIdleSeconds * SECOND;
    const idleMs = entry.owner === undefined ? Math.min(ownedMs, UNOWNED_IDLE_MS) : ownedMs;
    const left = entry.users > 0 ? idleMs : entry.usedAt + idleMs - clock.now();
    if (left <= 0) return this.#remove(entry);
    entry.cancelTimer = clock.after(Math.min(left, MINUTE), () => this.#stopWhenIdle(entry));
  }

  #remove(entry: PoolEntry): void {
    this.#entries.delete(entry);
    entry.cancelTimer?.();
    entry.stop.abort();
  }
}
