import { type Child, freePort, isHealthy, spawnDeno } from "../support/child_process.ts";
import type { Weather } from "./faulty_kv.ts";
import { type History, INSTANCES } from "./history.ts";

/** Three gateway processes on one database, with one public URL. */
export class Cluster {
  readonly origins = INSTANCES.map(() => `http://127.0.0.1:${freePort()}`);
  readonly url = this.origins[0];
  /** The instances that a load balancer would take for healthy. */
  readonly healthy = new Set<number>();
  readonly #running = new Map<number, Child>();
  readonly #started: Child[] = [];
  readonly #history: History;
  readonly #options: { seed: number; sabotage: string[] };
  #env: Record<string, string> = {};

  constructor(history: History, options: { seed: number; sabotage: string[] }) {
    this.#history = history;
    this.#options = options;
  }

  /** The logs of every process so far. */
  get log(): string {
    return this.#started.map((child) => child.output()).join("");
  }

  async start(env: Record<string, string>) {
    this.#env = env;
    await Promise.all(INSTANCES.map((instance) => this.revive(instance)));
  }

  async revive(instance: number) {
    const { seed, sabotage } = this.#options;
    const plan = JSON.stringify({ seed: `${seed} process ${this.#started.length}`, sabotage });
    const origin = this.origins[instance];
    const child = spawnDeno(["run", "-A", "tests/chaos/instance.ts", plan], {
      env: { ...this.#env, HOST: "127.0.0.1", PORT: new URL(origin).port },
    });
    this.#started.push(child);
    this.#running.set(instance, child);
    child.status.then(({ code, signal }) => {
      if (signal !== "SIGKILL") this.#history.exits.push(`instance ${instance} exited (${code})`);
    });
    await child.until(() => isHealthy(origin));
    this.healthy.add(instance);
  }

  async kill(instance: number) {
    await this.#running.get(instance)?.stop("SIGKILL");
    this.healthy.delete(instance);
  }

  async order(weather: Partial<Weather>, instances: readonly number[] = [...this.healthy]) {
    await Promise.all(instances.map((instance) =>
      // An instance that was killed meanwhile comes back with no orders.
      fetch(`${this.origins[instance]}/weather`, {
        method: "POST",
        body: JSON.stringify(weather),
        signal: AbortSignal.timeout(10_000),
      }).catch(() => {})
    ));
  }

  async [Symbol.asyncDispose]() {
    await Promise.all(INSTANCES.map((instance) => this.kill(instance)));
  }
}
