import { type Clock, MINUTE } from "../../base/clock.ts";
import { secretsEqual, sha256 } from "../../base/crypto/hash.ts";
import type { SessionId } from "../people/browser_sessions.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import { finishOnce, whenFinished } from "./finish_once.ts";

/** Time enough for a reload. After it, a copy of the request is worth nothing. */
const HANDOVER_MS = MINUTE;

interface Handover {
  readonly session: SessionId;
  readonly proofHash: string;
  readonly startedAt: number;
}

const HANDOVERS: Table<Handover> = { name: "session_handover", version: 1 };

/** A request that may be sent twice. */
export interface RepeatableRequest {
  /** From the browser's sealed cookie. One key starts one session. */
  readonly key: string;
  /** What else the request brought. Its repeat must bring the same. */
  readonly proof: string;
}

/**
 * A browser that sends a request again drops the first answer, and the session's cookie with it.
 * This names that session to the repeat, which never starts one of its own.
 */
export class SessionReplays {
  readonly #services: { store: Store; clock: Clock };
  readonly #keptMs: number;

  /** `keptMs` is how long a key stays used. */
  constructor(store: Store, { clock, keptMs }: { clock: Clock; keptMs: number }) {
    this.#services = { store, clock };
    this.#keptMs = keptMs;
  }

  /** Runs `start` unless the key is used. Gives its session, which may have ended, to those it is for. */
  async once(
    request: RepeatableRequest,
    start: () => Promise<SessionId>,
  ): Promise<SessionId | undefined> {
    const id = sha256(request.key);
    const handover = await finishOnce(this.#services, { table: HANDOVERS, id }, async (outcome) => {
      const session = await start();
      const startedAt = this.#services.clock.now();
      const value = { session, proofHash: sha256(request.proof), startedAt };
      outcome.put(HANDOVERS, id, { value, expiresAt: startedAt + this.#keptMs });
      return value;
    });
    return this.#sessionFor(request, handover);
  }

  /** As {@link once}, for a request that can only be a repeat. */
  async find(request: RepeatableRequest): Promise<SessionId | undefined> {
    const id = sha256(request.key);
    const handover = await whenFinished(this.#services.store, { table: HANDOVERS, id });
    return handover && this.#sessionFor(request, handover);
  }

  /** The session that a key has started, in order to end it. */
  async startedBy(key: string): Promise<SessionId | undefined> {
    return (await this.#services.store.get(HANDOVERS, sha256(key)))?.session;
  }

  #sessionFor({ proof }: RepeatableRequest, handover: Handover): SessionId | undefined {
    const isRecent = this.#services.clock.now() < handover.startedAt + HANDOVER_MS;
    return isRecent && secretsEqual(sha256(proof), handover.proofHash)
      ? handover.session
      : undefined;
  }
}
