import { cpus, loadavg, totalmem } from "node:os";
import type { Bench } from "./bench.ts";
import { large, latency, paid, throughput } from "./groups/comparisons.ts";
import { growth } from "./groups/growth.ts";
import { hosted } from "./groups/hosted.ts";
import { guardrails } from "./groups/guardrails.ts";
import { kvOps, slowKv } from "./groups/kv.ts";
import { memory } from "./groups/memory.ts";
import { openapi } from "./groups/openapi.ts";
import { scale } from "./groups/scale.ts";
import { start } from "./groups/start.ts";
import { stdio } from "./groups/stdio.ts";
import { Generator } from "./load.ts";
import { type Options, readOptions, usage } from "./options.ts";
import { type Row, rowOf, table } from "./report.ts";
import { Rig } from "./rig.ts";

const GROUPS: Record<string, (bench: Bench) => Promise<void>> = {
  throughput,
  latency,
  paid,
  "slow-kv": slowKv,
  "kv-ops": kvOps,
  hosted,
  start,
  large,
  stdio,
  scale,
  growth,
  openapi,
  memory,
  guardrails,
};

function progress(text: string): void {
  console.error(`${(performance.now() / 1000).toFixed(0).padStart(3)} s  ${text}`);
}

async function runGroups(options: Options) {
  const rows: Row[] = [];
  const notes = new Set<string>();
  const failures: string[] = [];
  for (const group of options.groups) {
    progress(group);
    await using rig = new Rig();
    const generator = new Generator();
    try {
      const { port } = await rig.serveScript("backend");
      await GROUPS[group]({
        group,
        options,
        rig,
        generator,
        backend: { port, url: `http://127.0.0.1:${port}/mcp` },
        record(measure, samples, unit, target) {
          rows.push(rowOf({ group, measure, samples, unit, target }));
          if (target) progress(`  ${measure}: ${rows.at(-1)!.figure.toFixed(2)} ${unit}`);
        },
        note: (text) => notes.add(text),
      });
    } catch (error) {
      failures.push(`${group}: ${error instanceof Error ? error.stack : error}`);
    }
    const { wrong, firstWrong } = generator;
    if (wrong > 0) failures.push(`${group}: ${wrong} wrong replies. The first: ${firstWrong}`);
  }
  return { rows, notes: [...notes], failures };
}

function optionsOrExit(): Options {
  const groups = Object.keys(GROUPS);
  try {
    const options = readOptions(Deno.args, groups);
    if (!options.help) return options;
    console.log(usage(groups));
    Deno.exit(0);
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${usage(groups)}`);
    Deno.exit(2);
  }
}

const options = optionsOrExit();
const machine = `Deno ${Deno.version.deno}, ${Deno.build.target}, ${cpus().length} × ` +
  `${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, ` +
  `load ${loadavg()[0].toFixed(1)} at the start`;
const { rows, notes, failures } = await runGroups(options);
const seconds = Math.round(performance.now() / 1000);
if (options.json) {
  console.log(JSON.stringify({ machine, options, seconds, rows, notes, failures }, null, 2));
} else {
  const method = `Medians of ${options.rounds} alternating rounds, with the least and the most. ` +
    `A ratio is taken within each round. The run took ${seconds} s.`;
  const failed = failures.map((failure) => `FAILED ${failure}`);
  console.log([table(rows), "", machine, method, ...notes, ...failed].join("\n"));
}
Deno.exit(failures.length > 0 ? 1 : 0);
