import { parseArgs } from "node:util";
import { judge, losses } from "./checker.ts";
import { DATABASE_KINDS, type DatabaseKind } from "./database.ts";
import { SABOTAGES } from "./sabotage.ts";
import { play } from "./scenario.ts";
import { startWorld } from "./world.ts";

/** A longer run would outlast the holds on credits, after which a balance can be spent again. */
const MAX_SECONDS = 300;

type Options = { seed: number; seconds: number; sabotage: string[]; kv: DatabaseKind };

function refuse(problem: string): never {
  console.error(`${problem}
Usage: deno task chaos [--seed N] [--seconds 1..${MAX_SECONDS}] [--kv ${
    DATABASE_KINDS.join("|")
  }] [--sabotage NAME,...]
Sabotage: ${Object.keys(SABOTAGES).join(", ")}`);
  Deno.exit(2);
}

function readOptions() {
  const { values } = parseArgs({
    args: Deno.args,
    options: {
      seed: { type: "string", default: "1" },
      seconds: { type: "string", default: "15" },
      kv: { type: "string" },
      sabotage: { type: "string" },
    },
  });
  const [seed, seconds] = [Number(values.seed), Number(values.seconds)];
  const sabotage = values.sabotage?.split(",") ?? [];
  if (!Number.isSafeInteger(seed)) throw new Error("--seed is not a whole number");
  if (!Number.isInteger(seconds) || seconds < 1 || seconds > MAX_SECONDS) {
    throw new Error("--seconds is out of range");
  }
  const unknown = sabotage.find((name) => !Object.hasOwn(SABOTAGES, name));
  if (unknown !== undefined) throw new Error(`There is no sabotage "${unknown}"`);
  const kinds = DATABASE_KINDS.filter((kind) => kind === (values.kv ?? kind));
  if (kinds.length === 0) throw new Error(`There is no database "${values.kv}"`);
  return kinds.map((kv): Options => ({ seed, seconds, sabotage, kv }));
}

async function run(options: Options) {
  await using world = await startWorld(options);
  await play(world);
  const { history, cluster, database, configChanges } = world;
  const stored = await world.end();
  const verdicts = [...judge(history, stored), ...database.verdicts(), ...configChanges.verdicts()];
  return { stored, history, verdicts, log: cluster.log };
}

/** Prints one run, and gives its verdicts. */
async function report(options: Options) {
  console.log(`Seed ${options.seed}, ${options.seconds} seconds of faults, --kv ${options.kv}`);
  const { history, stored, verdicts, log } = await run(options);
  const failed = verdicts.filter(({ problems }) => problems.length > 0);

  console.log(Object.entries(history.faults).sort().map(([kind, n]) => `${kind} ${n}`).join(", "));
  for (const { name, trials, problems } of verdicts) {
    console.log(`${problems.length > 0 ? "FAILED" : "ok    "} ${name} (${trials} trials)`);
    for (const problem of problems.slice(0, 3)) console.log(`         ${problem}`);
    if (problems.length > 3) console.log(`         and ${problems.length - 3} more`);
  }
  for (const loss of losses(history, stored)) console.log(`Not promised: ${loss}`);
  for (const name of options.sabotage) {
    const { problems } = verdicts.find((verdict) => verdict.name === SABOTAGES[name].breaks)!;
    const isCaught = problems.some((problem) => problem !== "never exercised");
    console.log(`Sabotage ${name}: ${isCaught ? "caught" : "NOT CAUGHT"}`);
  }
  if (failed.length > 0) {
    const path = await Deno.makeTempFile({ prefix: "gateway-chaos-", suffix: ".json" });
    await Deno.writeTextFile(path, JSON.stringify({ options, history, stored, log }));
    console.log(`The history and the logs are in ${path}`);
  }
  return verdicts;
}

const runs = await Promise.try(readOptions).catch((error) => refuse(error.message));
const verdicts = [];
for (const options of runs) verdicts.push(...await report(options));
const failed = verdicts.filter(({ problems }) => problems.length > 0);
console.log(`${verdicts.length - failed.length} passed, ${failed.length} failed`);
Deno.exit(failed.length > 0 ? 1 : 0);
