import type { Bench } from "../bench.ts";
import { ask, connect, echoes } from "../calls.ts";
import { prepareGateway } from "../gateway.ts";
import { hostsOf } from "../hosts.ts";
import { alternate } from "../load.ts";
import { differences } from "../report.ts";
import type { Server } from "../rig.ts";

/** Milliseconds from the process's start to its first answer, and to the end of `then`. */
async function timeStart<Started extends Server>(
  launch: () => Promise<Started>,
  then?: (server: Started) => Promise<unknown>,
): Promise<{ answer: number; then: number }> {
  const began = performance.now();
  const server = await launch();
  const request = `GET /health HTTP/1.1\r\nhost: 127.0.0.1:${server.port}\r\n\r\n`;
  const { status } = await ask(server.port, request);
  if (status !== 200) throw new Error(`The first answer was ${status}`);
  const answer = performance.now() - began;
  await then?.(server);
  const times = { answer, then: performance.now() - began };
  await server.stop();
  return times;
}

export async function start(bench: Bench): Promise<void> {
  const hosts = await hostsOf(bench);
  const trials = [() => timeStart(() => bench.rig.serveScript("bare_server"))];
  for (const { setup } of hosts) {
    const launch = await prepareGateway(bench, setup);
    trials.push(() =>
      timeStart(launch, async ({ port, tokens }) => {
        const workload = echoes([await connect(port, "modern", tokens[0])], ["modern_echo"]);
        await bench.generator.run(workload, { connections: 1, seconds: 10, calls: 1 });
      })
    );
  }
  // Fills Deno's caches of modules and of compiled code.
  await alternate(2, trials);
  const [bareRounds, ...results] = await alternate(bench.options.rounds, trials);
  const bare = bareRounds.map(({ answer }) => answer);
  bench.record("To the first answer: bare Deno.serve", bare, "ms");
  for (const [index, { label, setup }] of hosts.entries()) {
    const ours = results[index].map(({ answer }) => answer);
    const toResult = results[index].map(({ then }) => then);
    bench.record(`To the first answer: ${label} − bare`, differences(ours, bare), "ms", {
      atMost: setup.onFetch ? 150 : 200,
    });
    bench.record(`To the first tool's result: ${label}`, toResult, "ms");
  }
}
