import { setTimeout as sleep } from "node:timers/promises";
import { INSTANCES } from "./history.ts";
import type { Party } from "./parties.ts";
import { seeded } from "./random.ts";
import type { World } from "./world.ts";

/** Injects faults until `isOver`, and leaves every process and party running. */
export async function storm(world: World, isOver: () => boolean) {
  const { cluster, history: { faults }, backends, provider, seed } = world;
  const count = (fault: string) => faults[fault] = (faults[fault] ?? 0) + 1;

  /** Kills an instance while a backend is working on its mutating call, if one comes soon. */
  async function killInMidCall(instance: number) {
    const killed = Promise.withResolvers<void>();
    for (const backend of backends) {
      backend.onMutation = async (id) => {
        if (world.instanceOfCall.get(id) !== instance) return;
        await cluster.kill(instance).then(killed.resolve);
      };
    }
    await Promise.race([killed.promise, sleep(1000)]);
    for (const backend of backends) backend.onMutation = undefined;
  }

  async function killProcesses() {
    const random = seeded(seed, "kills");
    for (const instance of random.deal(INSTANCES)) {
      await sleep(random.between(1000, 2500));
      if (isOver()) return;
      if (random.chance(0.6)) await killInMidCall(instance);
      await cluster.kill(instance);
      count("kill");
      await cluster.revive(instance);
      await cluster.order({ isStormy: true }, [instance]);
    }
  }

  async function cutDatabase() {
    const random = seeded(seed, "outages");
    while (!isOver()) {
      await sleep(random.between(1500, 3000));
      const instances = random.chance(0.3) ? INSTANCES : [random.pick(INSTANCES)];
      await cluster.order({ isDown: true }, instances);
      await sleep(random.between(200, 600));
      await cluster.order({ isDown: false }, instances);
    }
  }

  async function trouble(party: Party, index: number) {
    const random = seeded(seed, "party", index);
    for (const kind of random.deal(["hang", "restart", "garbage"] as const)) {
      await sleep(random.between(1200, 2400));
      if (isOver()) return;
      if (kind === "restart") {
        await party.restart(random.between(100, 400));
        count(`${party.kind} restart`);
        continue;
      }
      const fault = `${party.kind} ${kind}`;
      const before = faults[fault];
      party.trouble = kind;
      while (faults[fault] === before && !isOver()) await sleep(20);
      await sleep(random.between(200, kind === "hang" ? 1500 : 500));
      party.trouble = undefined;
    }
  }

  await cluster.order({ isStormy: true });
  world.database.state = "flaky";
  await Promise.all([killProcesses(), cutDatabase(), ...[...backends, provider].map(trouble)]);
  world.database.state = "up";
  await cluster.order({ isStormy: false });
  if (world.sabotage.includes("stuck")) await cluster.order({ isDown: true }, [2]);
}
