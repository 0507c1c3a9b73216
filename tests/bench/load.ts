import type { Workload } from "./calls.ts";
import { Connection } from "./connection.ts";

/** How long a round waits for the replies that are still out when its time is up. */
const GRACE_MS = 15_000;

/** A round ends when its time is up or its calls are made, whichever comes first. */
export interface Load {
  readonly connections: number;
  readonly seconds: number;
  readonly calls?: number;
}

/** Only correct replies are in these figures. */
export interface Round {
  readonly correct: number;
  readonly perSecond: number;
  readonly medianMs: number;
  readonly meanMs: number;
}

export function median(values: ArrayLike<number>): number {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Makes load, and remembers what went wrong. */
export class Generator {
  wrong = 0;
  firstWrong: string | undefined;

  /** Each connection sends its next request as soon as it has the last one's reply. */
  async run(workload: Workload, { connections, seconds, calls = Infinity }: Load): Promise<Round> {
    using stack = new DisposableStack();
    const sockets: Connection[] = [];
    while (sockets.length < connections) {
      sockets.push(stack.use(await Connection.open(workload.port)));
    }
    const watchdog = setTimeout(() => stack.dispose(), seconds * 1000 + GRACE_MS);
    const times: number[] = [];
    const last = workload.sent + calls;
    const began = performance.now();
    const deadline = began + seconds * 1000;
    await Promise.all(sockets.map(async (socket) => {
      try {
        while (workload.sent < last && performance.now() < deadline) {
          const id = ++workload.sent;
          const request = workload.request(id);
          const sentAt = performance.now();
          const reply = await socket.exchange(request);
          const ms = performance.now() - sentAt;
          if (workload.isCorrect(reply, id)) times.push(ms);
          else this.#note(`${reply.status} ${reply.body.subarray(0, 400)}`);
        }
      } catch (error) {
        this.#note(String(error));
      }
    }));
    const elapsed = (performance.now() - began) / 1000;
    clearTimeout(watchdog);
    if (times.length === 0) throw new Error(`No reply was correct: ${this.firstWrong}`);
    return {
      correct: times.length,
      perSecond: times.length / elapsed,
      medianMs: median(times),
      meanMs: times.reduce((sum, ms) => sum + ms) / times.length,
    };
  }

  #note(what: string): void {
    this.wrong++;
    this.firstWrong ??= what;
  }
}

/** Runs each trial once a round, with another going first each time. Gives each one's results. */
export async function alternate<Result>(
  rounds: number,
  trials: (() => Promise<Result>)[],
): Promise<Result[][]> {
  const results = trials.map((): Result[] => []);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < trials.length; turn++) {
      const index = (round + turn) % trials.length;
      results[index].push(await trials[index]());
    }
  }
  return results;
}
