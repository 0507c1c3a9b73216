import { setTimeout as sleep } from "node:timers/promises";
import { openOperatorServices } from "../../wiring/operator.ts";
import { BY_OPERATOR } from "../support/live_config.ts";
import { startScriptedBackend, tool } from "../support/scripted_backend.ts";
import type { Verdict } from "./checker.ts";
import { ClusterHttp } from "./cluster_http.ts";
import { INSTANCES } from "./history.ts";
import type { Grant } from "./oauth_traffic.ts";
import { seeded } from "./random.ts";
import type { World } from "./world.ts";

const CHANGE_MS = 1500;
/** How late a revision may reach an instance. */
const REACH_MS = 5000;
const RECOVERY_MS = 20_000;
const TOOLS = Array.from({ length: 300 }, (_, number) => tool(`t${number}`));

/**
 * Changes the configuration while the other invariants are tested. Each revision offers one new tool
 * in place of the last, and every other one makes the gateways reopen the backends that take traffic.
 */
export async function startConfigChanges({ env, open }: { env; open: () => Promise<Deno.Kv> }) {
  await using stack = new AsyncDisposableStack();
  const backend = stack.use(startScriptedBackend({ era: "modern", tools: TOOLS }));
  const kv = stack.use(await open());
  const core = await openOperatorServices({ env, kv, stdout() {}, stderr() {} });
  stack.defer(core.close);
  const revisions = await core.revisions();
  /** When each change that was acknowledged had been stored. */
  const applied: { number: number; at: number }[] = [];
  const [late, missing] = [0, 1].map(() => ({ trials: 0, problems: [] as string[] }));
  let attempts = 0;

  async function change() {
    const number = attempts++;
    const { document, number: base } = await revisions.current();
    const headers = { "X-Revision": String(Math.floor(number / 2)) };
    const { old, new: modern } = document.mcpServers;
    const spare = backend.config({ tools: { [`t${number}`]: { risk: "READ_ONLY" } } });
    const mcpServers = { old: { ...old, headers }, new: { ...modern, headers }, spare };
    await revisions.apply(JSON.stringify({ ...document, mcpServers }), base, BY_OPERATOR);
    applied.push({ number, at: Date.now() });
    return true;
  }

  async function isServed(http: ClusterHttp, { access }: Grant, number: number, instance: number) {
    const headers = { "authorization": `Bearer ${access}`, "content-type": "application/json" };
    const request = { method: "POST", body: "{}", headers };
    return (await http.send(`/api/tools/spare_t${number}`, request, instance)).json.content;
  }

  const resources = stack.move();
  return {
    async during(world: World, grant: Grant, isOver: () => boolean) {
      const http = new ClusterHttp(world, seeded(world.seed, "configuration"));
      for (; !isOver(); await sleep(CHANGE_MS)) {
        await change().catch(() => {});
        const reached = applied.findLastIndex(({ at }) => at < Date.now() - REACH_MS);
        if (reached < 1) continue;
        const { number } = applied[reached - 1];
        await Promise.all(INSTANCES.map(async (instance) => {
          late.trials++;
          if (!await isServed(http, grant, number, instance)) return;
          late.problems.push(`instance ${instance} served t${number} after it was withdrawn`);
        }));
      }
    },
    async afterwards(world: World, grant: Grant) {
      const http = new ClusterHttp(world, seeded(world.seed, "last configuration"));
      const deadline = Date.now() + RECOVERY_MS;
      async function eventually(attempt: () => Promise<unknown>) {
        for (; Date.now() < deadline; await sleep(250)) if (await attempt()) return true;
        return false;
      }
      if (!await eventually(() => change().catch(() => false))) return;
      await Promise.all(INSTANCES.map(async (instance) => {
        missing.trials++;
        if (await eventually(() => isServed(http, grant, attempts - 1, instance))) return;
        missing.problems.push(`instance ${instance}`);
      }));
    },
    verdicts: (): Verdict[] =>
      Object.entries({
        "no replaced revision is served after 5 s": late,
        "every instance reaches the last revision": missing,
      }).map(([name, { trials, problems }]) => (
        { name, trials, problems: trials === 0 ? ["never exercised"] : problems }
      )),
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
