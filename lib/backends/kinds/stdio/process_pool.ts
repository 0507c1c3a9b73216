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

/** Which callers may use a process. */
export interface Audience {
  /** Absent while the process has served only lists, which a new process gives to all alike. */
  readonly owner: string | undefined;
  /** What a legacy server is told at its handshake. */
  readonly capabilities: JsonObject;
}

/** A process that is starting or running. */
interface Member {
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
  listenersOf(audience: Audience): readonly NotificationListener[];
  onStarted(process: ServerProcess, audience: () => Audience, tookMs: number): void;
}

/** One backend's processes: started at first use, bounded in number, and stopped when idle. */
export class ProcessPool {
  readonly #options: PoolOptions;
  readonly #members = new Set<Member>();

  constructor(options: PoolOptions) {
    this.#options = options;
    options.closing.addEventListener("abort", () => {
      for (const member of this.#members) this.#remove(member);
    });
  }

  get isStarting(): boolean {
    return this.#members.values().some(({ process }) => process === undefined);
  }

  has(audience: Audience): boolean {
    return this.#find(audience) !== undefined;
  }

  /** Whether a process started with these capabilities suits a caller with those. */
  suits(capabilitiesKey: string, { capabilities }: Audience): boolean {
    return this.#options.launcher.era === "modern" ||
      capabilitiesKey === JSON.stringify(capabilities);
  }

  /** Runs `work` with the audience's process, which is not stopped for idleness meanwhile. */
  async use<Result>(
    audience: Audience,
    signal: AbortSignal,
    work: (process: ServerProcess) => Promise<Result>,
  ): Promise<Result> {
    const listing = !this.has(audience) && this.#find({ ...audience, owner: undefined });
    if (listing && listing.users > 0) await unlessAborted(signal, this.#untilUnused(listing));
    signal.throwIfAborted();
    const member = this.#find(audience) ?? this.#adopt(audience) ?? this.#add(audience);
    member.users++;
    try {
      return await work(member.process ?? await unlessAborted(signal, member.ready));
    } finally {
      member.users--;
      member.usedAt = this.#options.callOptions.clock.now();
      if (member.users === 0) member.unused?.resolve();
    }
  }

  /** Waiting for a list to end is cheaper than starting a second process. */
  async #untilUnused(member: Member): Promise<void> {
    const { limits, callOptions: { clock } } = this.#options;
    member.unused ??= Promise.withResolvers();
    await waitAtMost(clock, limits.listSeconds * SECOND, member.unused.promise);
    member.unused = undefined;
  }

  #find(audience: Audience): Member | undefined {
    return this.#members.values().find(({ owner, capabilitiesKey, process }) =>
      owner === audience.owner && process?.isRunning !== false &&
      this.suits(capabilitiesKey, audience)
    );
  }

  /** The process that gave the lists goes to the first who calls, unless it is listing now. */
  #adopt(audience: Audience): Member | undefined {
    const member = this.#find({ ...audience, owner: undefined });
    if (member === undefined || member.users > 0) return undefined;
    this.#makeRoomAmong(this.#ownedBy(audience.owner), MAX_PER_PRINCIPAL);
    member.owner = audience.owner;
    return member;
  }

  #add({ owner, capabilities }: Audience): Member {
    const { launcher, limits, closing, callOptions: { backend, clock } } = this.#options;
    if (closing.aborted) throw new BackendError(backend, "was stopped");
    this.#makeRoomAmong(this.#ownedBy(owner), MAX_PER_PRINCIPAL);
    this.#makeRoomAmong([...this.#members], limits.processes);
    const stop = new AbortController();
    const audience = (): Audience => ({ owner: member.owner, capabilities });
    const startedAt = clock.now();
    const member: Member = {
      owner,
      capabilitiesKey: JSON.stringify(capabilities),
      stop,
      users: 0,
      usedAt: startedAt,
      ready: Promise.resolve().then(() =>
        launcher.launch({
          capabilities,
          signal: stop.signal,
          owner: () => `owner ${member.owner}`,
          listeners: () => this.#options.listenersOf(audience()),
        })
      ),
    };
    this.#members.add(member);
    member.ready.then((process) => {
      member.process = process;
      member.usedAt = clock.now();
      this.#stopWhenIdle(member);
      this.#options.onStarted(process, audience, clock.now() - startedAt);
      return process.ended;
    }).catch(() => {}).finally(() => this.#remove(member));
    return member;
  }

  #ownedBy(owner: string | undefined): Member[] {
    return [...this.#members].filter((member) => member.owner === owner);
  }

  /** Stops the process that has been idle longest, after any that is nobody's. */
  #makeRoomAmong(members: readonly Member[], max: number): void {
    if (members.length < max) return;
    const idle = members.filter(({ users }) => users === 0).sort((a, b) => a.usedAt - b.usedAt);
    const oldest = idle.find(({ owner }) => owner === undefined) ?? idle[0];
    if (oldest !== undefined) return this.#remove(oldest);
    const { limits, callOptions: { backend } } = this.#options;
    const limit = max === limits.processes ? "limits.processes" : "the most for one caller";
    throw new BackendError(backend, `has ${max} busy processes (${limit}). Try again shortly`);
  }

  #stopWhenIdle(member: Member): void {
    const { limits, callOptions: { clock } } = this.#options;
    if (!this.#members.has(member)) return;
    const ownedMs = limits.backendSessionIdleSeconds * SECOND;
    const idleMs = member.owner === undefined ? Math.min(ownedMs, UNOWNED_IDLE_MS) : ownedMs;
    const left = member.users > 0 ? idleMs : member.usedAt + idleMs - clock.now();
    if (left <= 0) return this.#remove(member);
    member.cancelTimer = clock.after(Math.min(left, MINUTE), () => this.#stopWhenIdle(member));
  }

  #remove(member: Member): void {
    this.#members.delete(member);
    member.cancelTimer?.();
    member.stop.abort();
  }
}
