import type { Background } from "../../../base/background.ts";
import type { Bus, Topic } from "../../../base/bus/bus.ts";
import { type Clock, MINUTE, pause, SECOND } from "../../../base/clock.ts";
import { randomId } from "../../../base/crypto/random.ts";
import type { Store, Table } from "../../../base/store/mod.ts";
import type { Message } from "../../../mcp/envelope.ts";
import type { StreamRouter } from "../../sessions/stream_router.ts";

/** Records that one instance has taken a backend's request that was offered to all. */
const TAKEN: Table<null> = { name: "question_taken", version: 1 };

const OFFER_MS = 3 * SECOND;
const MAX_OFFERS = 32;
const MAX_QUEUED_FORWARDS = 32;

export interface InstanceServices {
  readonly store: Store;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly background: Background;
}

/** Passes a GET stream's messages between the instance that holds the stream and the others. */
export class OtherInstances {
  readonly #topic: Topic<{ ticket: string; message: Message }>;
  readonly #router: StreamRouter;
  readonly #services: InstanceServices;
  #offers = 0;
  #forwarding: Promise<void> = Promise.resolve();
  #queuedForwards = 0;

  constructor(backendSessionId: string, router: StreamRouter, services: InstanceServices) {
    this.#topic = `side stream ${backendSessionId}`;
    this.#router = router;
    this.#services = services;
  }

  get mayOffer(): boolean {
    return this.#offers < MAX_OFFERS;
  }

  /** Routes what the stream's holder passes on, until the returned function is called. */
  listen(): () => void {
    const { bus, background } = this.#services;
    return bus.listen(this.#topic, ({ ticket, message }) => {
      background.run("take a message from another instance", this.#take(ticket, message));
    }, { urgent: this.#router.calls.size > 0 });
  }

  /**
   * Queues a notification for the other instances, in order, and waits only if the queue is full.
   * Waiting for each write to KV would hold up later messages until their calls have ended.
   */
  async forward(message: Message): Promise<void> {
    const { bus, background } = this.#services;
    const send = (): Promise<void> => bus.sendElsewhere(this.#topic, { ticket: "", message });
    const sending = this.#forwarding.then(send).finally(() => this.#queuedForwards--);
    background.run("pass a notification to other instances", sending);
    // During an outage of KV, this instance's listeners still get the message and keep the stream.
    this.#forwarding = sending.catch(() => {});
    if (++this.#queuedForwards >= MAX_QUEUED_FORWARDS) await this.#forwarding;
  }

  /** Offers a request to the other instances, and handles it here if none takes it. */
  async offer(message: Message, closing: AbortSignal): Promise<void> {
    const ticket = randomId();
    this.#offers++;
    try {
      await this.#services.bus.sendElsewhere(this.#topic, { ticket, message });
      await pause(this.#services.clock, OFFER_MS, closing);
      if (!closing.aborted && await this.#claim(ticket)) await this.#router.route(message);
    } finally {
      this.#offers--;
    }
  }

  async #take(ticket: string, message: Message): Promise<void> {
    if (message.kind === "request" && !(this.#router.takes(message) && await this.#claim(ticket))) {
      return;
    }
    await this.#router.route(message);
  }

  #claim(ticket: string): Promise<boolean> {
    const { store, clock } = this.#services;
    return store.claim(TAKEN, ticket, { value: null, expiresAt: clock.now() + 5 * MINUTE });
  }
}
