import { UnavailableError } from "../errors.ts";

const MAX_WAITING = 1000;

/** Runs tasks with the same key one after another, so that an instance never races itself. */
export class KeyQueue {
  readonly #queues = new Map<string, { last: Promise<unknown>; length: number }>();

  async run<Result>(key: string, task: () => Promise<Result>): Promise<Result> {
    const queue = this.#queues.get(key) ?? { last: Promise.resolve(), length: 0 };
    if (queue.length >= MAX_WAITING) throw new UnavailableError("The database is too busy");
    this.#queues.set(key, queue);
    queue.length++;
    const turn = queue.last.then(task, task);
    queue.last = turn;
    try {
      return await turn;
    } finally {
      if (--queue.length === 0) this.#queues.delete(key);
    }
  }
}
