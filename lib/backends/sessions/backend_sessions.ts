import type { Background } from "../../base/background.ts";
import type { Invocation } from "../../mcp/envelope.ts";
import type { Backend } from "../backend.ts";
import type { Caller } from "../caller.ts";
import type { BackendSessionStore } from "./session_store.ts";
import type { UnclosedSession, UnclosedSessions } from "./unclosed_sessions.ts";

/** Acts on all the backend sessions behind a client's session. */
export class BackendSessions {
  readonly #backends: ReadonlyMap<string, Backend>;
  readonly #links: BackendSessionStore;
  readonly #unclosed: UnclosedSessions;
  readonly #background: Background;

  constructor(
    backends: readonly Backend[],
    { links, unclosed, background }: {
      links: BackendSessionStore;
      unclosed: UnclosedSessions;
      background: Background;
    },
  ) {
    this.#backends = new Map(backends.map((backend) => [backend.name, backend]));
    this.#links = links;
    this.#unclosed = unclosed;
    this.#background = background;
  }

  /** Passes a client's notification to each. No backend is waited for. */
  async notifyAll(notification: Invocation, caller: Caller): Promise<void> {
    const links = caller.session ? await this.#links.of(caller.session.key) : [];
    const deliveries = [
      ...links.map((link) =>
        this.#backends.get(link.backend)?.legacy.notify(link, notification, caller)
      ),
      ...this.#backends.values().map(({ sse }) => sse?.notify(notification, caller)),
    ];
    this.#background.run("pass a notification to a backend", Promise.all(deliveries));
  }

  async closeAll(sessionKey: string): Promise<void> {
    for (const { sse } of this.#backends.values()) sse?.close(sessionKey);
    await Promise.all((await this.#links.of(sessionKey)).map(async (link) => {
      if (await this.#links.remove(link)) this.#close({ link, failures: 0 });
    }));
  }

  /** Closes those whose client session has ended or gone idle, whichever instance opened them. */
  async closeIdle(): Promise<void> {
    for await (const link of this.#links.takeIdle()) this.#close({ link, failures: 0 });
    for await (const leftover of this.#unclosed.takeDue()) this.#close(leftover);
    for (const { sse } of this.#backends.values()) await sse?.closeIdle();
  }

  #close(leftover: UnclosedSession): void {
    const { link } = leftover;
    const closing = this.#backends.get(link.backend)?.legacy.close(link).catch(async (error) => {
      await this.#unclosed.noteFailure(leftover);
      throw error;
    });
    if (closing) this.#background.run(`close a session at backend "${link.backend}"`, closing);
  }
}
