// The part of `deno task clients` that runs inside the namespace.
import "./quiet.ts";
import type { Client } from "./client.ts";
import { assertIsolated } from "./isolation.ts";
import { SCENARIOS } from "./scenarios/mod.ts";
import { select } from "./selection.ts";
import { type Site, startSite } from "./site.ts";

const counts = { ok: 0, cannot: 0, FAILED: 0 };

function report(verdict: keyof typeof counts, name: string, detail = ""): void {
  counts[verdict]++;
  console.log(
    `  ${verdict.padEnd(6)} ${name}${detail && `: ${detail.replaceAll("\n", "\n    ")}`}`,
  );
}

async function runScenario(site: Site, name: string): Promise<void> {
  const limit = site.client.limits?.[name];
  try {
    await SCENARIOS[name].run(site);
    if (limit) report("FAILED", name, `It works, so this limit is gone: ${limit.reason}`);
    else report("ok", name);
  } catch (error) {
    if (limit?.failure.test(error.message)) report("cannot", name, limit.reason);
    else report("FAILED", name, `${error.message}\n${site.home.lastOutput()}`);
    await site.disconnect();
  }
}

async function runClient(client: Client, scenarios: string[]): Promise<void> {
  console.log(`\n${client.title} ${client.version}`);
  await using site = await startSite(client);
  try {
    await site.signIn();
  } catch (error) {
    return report("FAILED", "sign-in", `${error.message}\n${site.home.lastOutput()}`);
  }
  for (const name of scenarios) {
    if (SCENARIOS[name].appliesTo?.(client) ?? true) await runScenario(site, name);
  }
}

assertIsolated();
// The first process of a PID namespace ignores the signals for which it has no listener.
for (const signal of ["SIGINT", "SIGTERM"] as const) {
  Deno.addSignalListener(signal, () => Deno.exit(130));
}
const { clients, scenarios } = select(Deno.args);
for (const client of clients) await runClient(client, scenarios);
console.log(`\n${counts.ok} passed, ${counts.cannot} known limits, ${counts.FAILED} failed`);
Deno.exit(counts.FAILED === 0 && counts.ok + counts.cannot > 0 ? 0 : 1);
