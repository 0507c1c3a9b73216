import type { Background } from "../../base/background.ts";
import type { Invocation } from "../../mcp/envelope.ts";
import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import type { BackendSessionStore } from "./session_store.ts";
import type { UnclosedSession, UnclosedSessions } from "./unclosed_sessions.ts";

/** Acts on all the backend sessions behind a client's session. */
export class BackendSessions {
  readonly #backends: ReadonlyMap<string, Backend>;
  readonly #sessionStore: BackendSessionStore;
  readonly #unclosed: UnclosedSessions;
  readonly #background: Background;

  constructor(
    backends: readonly Backend[],
    { sessionStore, unclosed, background }: {
      sessionStore: BackendSessionStore;
      unclosed: UnclosedSessions;
      background: Background;
    },
  ) {
    this.#backends = new Map(backends.map((backend) => [backend.name, backend]));
    this.#sessionStore = sessionStore;
    this.#unclosed = unclosed;
    this.#background = background;
  }

  backendNamed(name: string): Backend | undefined {
    return this.#backends.get(name);
  }

  /** Passes a client's notification to each of its backend sessions, without waiting for them. */
  async notifyAll(notification: Invocation, caller: Caller): Promise<void> {
    const stored = caller.session ? await this.#sessionStore.of(caller.session.key) : [];
    const deliveries = [
      ...stored.map((backendSession) =>
        this.#backends.get(backendSession.backend)?.storedSessions?.notify(
          backendSession,
          notification,
          caller,
        )
      ),
      ...this.#backends.values().map(({ localSessions }) =>
        localSessions?.notify(notification, caller)
      ),
    ];
    this.#background.run("pass a notification to a backend", Promise.all(deliveries));
  }

  async closeAll(sessionKey: string): Promise<void> {
    for (const { localSessions } of this.#backends.values()) localSessions?.close(sessionKey);
    await Promise.all((await this.#sessionStore.of(sessionKey)).map(async (backendSession) => {
      if (await this.#sessionStore.remove(backendSession)) {
        this.#close({ link: backendSession, failures: 0 });
      }
    }));
  }

  /** Closes those whose client session has ended or gone idle, whichever instance opened them. */
  async closeIdle(): Promise<void> {
    for await (const backendSession of this.#sessionStore.takeIdle()) {
      this.#close({ link: backendSession, failures: 0 });
    }
    for await (const unclosed of this.#unclosed.takeDue()) this.#close(unclosed);
    for (const { localSessions } of this.#backends.values()) await localSessions?.closeIdle();
  }

  #close(unclosed: UnclosedSession): void {
    const { link: backendSession } = unclosed;
    const closing = this.#backends.get(backendSession.backend)?.storedSessions?.close(
      backendSession,
    ).catch(async (error) => {
      await this.#unclosed.noteFailure(unclosed);
      throw error;
    });
    if (closing) {
      this.#background.run(`close a session at backend "${backendSession.backend}"`, closing);
    }
  }
}
