import { type Clock, MINUTE } from "../../base/clock.ts";
import { secretsEqual, sha256 } from "../../base/crypto/hash.ts";
import type { SessionId } from "../people/browser_sessions.ts";
import type { Store, Table } from "../../base/store/mod.ts";
import { finishOnce, whenFinished } from "./finish_once.ts";

/** Long enough for a reload. After it, a repeated request gets no session. */
const REPLAY_WINDOW_MS = MINUTE;

interface StartedSession {
  readonly session: SessionId;
  /** The hash of the request's verifier. */
  readonly proofHash: string;
  readonly startedAt: number;
}

const STARTED_SESSIONS: Table<StartedSession> = { name: "session_handover", version: 1 };

/** A request that may be sent twice. */
export interface RepeatableRequest {
  /** From the browser's sealed cookie. One key starts one session. */
  readonly key: string;
  /** Another value from the request. A repeat must bring the same one. */
  readonly verifier: string;
}

/**
 * A browser that sends a request twice drops the first response, and with it the session cookie.
 * This gives the repeated request the same session, and never starts a second one.
 */
export class SessionReplays {
  readonly #services: { store: Store; clock: Clock };
  readonly #keptMs: number;

  /** `keptMs` is how long a key stays used. */
  constructor(store: Store, { clock, keptMs }: { clock: Clock; keptMs: number }) {
    this.#services = { store, clock };
    this.#keptMs = keptMs;
  }

  /**
   * Runs `start` unless the key is used. Gives the key's session, which may have ended, if the
   * verifier matches and the replay window is still open.
   */
  async once(
    request: RepeatableRequest,
    start: () => Promise<SessionId>,
  ): Promise<SessionId | undefined> {
    const id = sha256(request.key);
    const started = await finishOnce(
      this.#services,
      { table: STARTED_SESSIONS, id },
      async (transaction) => {
        const session = await start();
        const startedAt = this.#services.clock.now();
        const value = { session, proofHash: sha256(request.verifier), startedAt };
        transaction.put(STARTED_SESSIONS, id, { value, expiresAt: startedAt + this.#keptMs });
        return value;
      },
    );
    return this.#sessionFor(request, started);
  }

  /** As {@link once}, for a request that can only be a repeat. */
  async find(request: RepeatableRequest): Promise<SessionId | undefined> {
    const id = sha256(request.key);
    const started = await whenFinished(this.#services.store, { table: STARTED_SESSIONS, id });
    return started && this.#sessionFor(request, started);
  }

  /** The session that a key has started, in order to end it. */
  async startedBy(key: string): Promise<SessionId | undefined> {
    return (await this.#services.store.get(STARTED_SESSIONS, sha256(key)))?.session;
  }

  #sessionFor({ verifier }: RepeatableRequest, started: StartedSession): SessionId | undefined {
    const isRecent = this.#services.clock.now() < started.startedAt + REPLAY_WINDOW_MS;
    return isRecent && secretsEqual(sha256(verifier), started.proofHash)
      ? started.session
      : undefined;
  }
}
