import type { Clock } from "./clock.ts";

interface Waiting {
  readonly dueAt: number;
  readonly task: () => void;
}

interface Queue {
  /** In order of arrival, which for equal delays is the order in which they fall due. */
  readonly waiting: Set<Waiting>;
  cancelTimer: () => void;
}

/**
 * A clock on which equal delays share one timer of `clock`. Every call sets a few timers that almost
 * never fire, and the runtime's own are costly to make.
 */
export function withSharedTimers(clock: Clock): Clock {
  const queues = new Map<number, Queue>();

  function fire(ms: number, queue: Queue): void {
    const now = clock.now();
    const due: Waiting[] = [];
    let next: Waiting | undefined;
    for (const one of queue.waiting) {
      if (one.dueAt > now) {
        next = one;
        break;
      }
      due.push(one);
    }
    if (next) queue.cancelTimer = clock.after(next.dueAt - now, () => fire(ms, queue));
    else queues.delete(ms);
    for (const one of due) if (queue.waiting.delete(one)) one.task();
  }

  function open(ms: number): Queue {
    const queue: Queue = {
      waiting: new Set(),
      cancelTimer: clock.after(ms, () => fire(ms, queue)),
    };
    queues.set(ms, queue);
    return queue;
  }

  return {
    now: () => clock.now(),
    after(ms, task): () => void {
      const one = { dueAt: clock.now() + ms, task };
      const queue = queues.get(ms) ?? open(ms);
      queue.waiting.add(one);
      return () => {
        if (!queue.waiting.delete(one) || queue.waiting.size > 0 || queues.get(ms) !== queue) {
          return;
        }
        queue.cancelTimer();
        queues.delete(ms);
      };
    },
  };
}
