import type { Bus, Topic } from "../../base/bus/bus.ts";
import { type Clock, pause } from "../../base/clock.ts";
import { randomId } from "../../base/crypto/random.ts";
import type { Invocation, Outcome } from "../../mcp/envelope.ts";
import { unanswered } from "../../mcp/exchange.ts";
import type { StoredQuestion, Task, TaskStore } from "./task_store.ts";

function answerTopic(key: string): Topic<Outcome> {
  return `task input ${key}`;
}

/**
 * Requests for input that one instance holds open at a backend. They are put in the task's record,
 * so that any instance can show them, and the answer comes back through the message log.
 */
export class TaskQuestions {
  readonly #store: TaskStore;
  readonly #bus: Bus;
  readonly #clock: Clock;
  readonly #waitMs: number;

  constructor(
    store: TaskStore,
    { bus, clock, waitMs }: { bus: Bus; clock: Clock; waitMs: number },
  ) {
    this.#store = store;
    this.#bus = bus;
    this.#clock = clock;
    this.#waitMs = waitMs;
  }

  async ask(task: Task, question: Invocation, withdrawn: AbortSignal): Promise<Outcome> {
    const key = randomId();
    const expiresAt = this.#clock.now() + this.#waitMs;
    const answered = new AbortController();
    let answer: Outcome | undefined;
    const stopListening = this.#bus.listen(answerTopic(key), (outcome) => {
      answer = outcome;
      answered.abort();
    }, { urgent: true });
    try {
      const stored = { request: await this.#store.write(question, expiresAt), expiresAt };
      await this.#store.change(task, (now) => this.#with([...this.#openIn(now), [key, stored]]));
      await pause(this.#clock, this.#waitMs, AbortSignal.any([withdrawn, answered.signal]));
      if (answer) return answer;
      await this.#take(task, key);
      return unanswered("The client did not answer in time (limits.inputSeconds)");
    } catch {
      return unanswered("The gateway could not store the request");
    } finally {
      stopListening();
    }
  }

  async of(task: Task): Promise<[string, Invocation][]> {
    const open: [string, Invocation][] = [];
    for (const [key, { request }] of this.#openIn(task)) {
      const question = await this.#store.read<Invocation>(request);
      if (question) open.push([key, question]);
    }
    return open;
  }

  /** Only a question's first answer is passed on. */
  async answer(task: Task, key: string, outcome: Outcome): Promise<void> {
    if (await this.#take(task, key)) await this.#bus.send(answerTopic(key), outcome);
  }

  async #take(task: Task, key: string): Promise<boolean> {
    const { isChanged } = await this.#store.change(task, (current) => {
      const open = this.#openIn(current);
      const others = open.filter(([one]) => one !== key);
      return others.length < open.length ? this.#with(others) : undefined;
    });
    return isChanged;
  }

  #openIn({ questions = {} }: Task): [string, StoredQuestion][] {
    return Object.entries(questions).filter(([, { expiresAt }]) => expiresAt > this.#clock.now());
  }

  #with(questions: [string, StoredQuestion][]): Partial<Task> {
    const status = questions.length > 0 ? "input_required" : "working";
    return { status, questions: Object.fromEntries(questions) };
  }
}
