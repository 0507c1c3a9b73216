import { setTimeout as sleep } from "node:timers/promises";
import type { Bench } from "../bench.ts";
import { type Caller, connect, echoes, type Era, post, toolCall } from "../calls.ts";
import { Connection } from "../connection.ts";
import { prepareGateway, startGateway } from "../gateway.ts";
import { type Host, hostsOf } from "../hosts.ts";
import { FLOOD_BYTES } from "../servers/payload.ts";

const MB = 1e6;
const STREAMS = 1000;
const AT_ONCE = 100;
const OPEN_MS = 30_000;
const GROWTH_SECONDS = 600;
const SLOW_READS = { count: 30, gapMs: 100 };
const backends = { modern: "news", legacy: "legacy&news" };

async function rssOf({ pid }: { pid: number }): Promise<number> {
  const { stdout } = await new Deno.Command("ps", { args: ["-o", "rss=", "-p", `${pid}`] })
    .output();
  return parseInt(new TextDecoder().decode(stdout)) * 1024 / MB;
}

/** Sends a request, and reads until its event stream has begun and has said `awaited`. */
async function openStream(stack: DisposableStack, port: number, request: string, awaited: string) {
  const connection = stack.use(await Connection.open(port));
  const timer = setTimeout(() => connection[Symbol.dispose](), OPEN_MS);
  try {
    await connection.send(request);
    let text = "";
    while (!text.includes("\r\n\r\n")) text += await connection.readSome();
    if (!/^HTTP\/1.1 200 .*text\/event-stream/s.test(text)) throw new Error(`No stream: ${text}`);
    while (!text.includes(awaited)) text += await connection.readSome();
    return connection;
  } finally {
    clearTimeout(timer);
  }
}

function runningCall(caller: Caller, tool: string): [request: string, awaited: string] {
  const message = toolCall(1, `${caller.era}_${tool}`, { progressToken: 1 });
  return [post(caller, message), "notifications/progress"];
}

function listener(caller: Caller): [request: string, awaited: string] {
  if (caller.era === "legacy") return [`GET /mcp HTTP/1.1\r\n${caller.headers}\r\n`, ""];
  const params = { notifications: { toolsListChanged: true } };
  return [post(caller, { id: 1, method: "subscriptions/listen", params }), "acknowledged"];
}

async function openStreams(
  bench: Bench,
  kind: "listeners" | "running calls",
  host: Host,
): Promise<void> {
  const { eras } = bench.options;
  const setup = {
    ...host.setup,
    name: `${kind.replace(" ", "-")}-${host.setup.name}`,
    backends,
    people: STREAMS,
  };
  const launch = await prepareGateway(bench, setup);
  // The run that fills Deno's caches keeps the memory in which it parsed the modules.
  await (await launch()).stop();
  const gateway = await launch();
  using stack = new DisposableStack();
  let ended = 0;

  async function open(token: string, index: number): Promise<void> {
    const caller = await connect(gateway.port, eras[index % eras.length], token);
    const opening = kind === "listeners" ? listener(caller) : runningCall(caller, "hold");
    const connection = await openStream(stack, gateway.port, ...opening);
    (async () => {
      while (!(await connection.readSome()).includes("0\r\n\r\n"));
    })().catch(() => {}).finally(() => ended++);
  }

  const deadline = performance.now() + OPEN_MS;
  let opened = 0;
  for (let from = 0; from < STREAMS && performance.now() < deadline; from += AT_ONCE) {
    const outcomes = await Promise.allSettled(gateway.tokens.slice(from, from + AT_ONCE).map(open));
    opened += outcomes.filter(({ status }) => status === "fulfilled").length;
    const failure = outcomes.find((outcome) => outcome.status === "rejected");
    if (failure) bench.note(`Some ${kind} did not open: ${`${failure.reason}`.slice(0, 80)}`);
  }
  await sleep(bench.options.seconds * 2000);
  const rss = await rssOf(gateway);
  const isAll = opened - ended === STREAMS;
  if (!isAll) bench.record(`RSS with ${opened} ${kind} opened, ${ended} of them lost`, [rss], "MB");
  bench.record(`RSS with 1,000 people's ${kind}: ${host.label}`, [isAll ? rss : NaN], "MB", {
    atMost: 256,
  });
  stack.dispose();
  await gateway.stop();
}

/** What Deno itself takes for as many streams. */
async function bareStreams(bench: Bench): Promise<void> {
  const relay = await bench.rig.serveScript("bare_relay", { BACKEND: bench.backend.url });
  using stack = new DisposableStack();
  const caller = await connect(relay.port, "modern");
  const request = post(caller, toolCall(1, "hold", { progressToken: 1 }));
  const open = () => openStream(stack, relay.port, request, "notifications/progress");
  for (let from = 0; from < STREAMS; from += AT_ONCE) {
    await Promise.all(Array.from({ length: AT_ONCE }, open));
  }
  await sleep(bench.options.seconds * 2000);
  bench.record("RSS with 1,000 running calls: bare relay", [await rssOf(relay)], "MB");
  stack.dispose();
  await relay.stop();
}

async function slowReader(bench: Bench, era: Era): Promise<void> {
  const gateway = await startGateway(bench, { name: `slow-reader-${era}` });
  const caller = await connect(gateway.port, era, gateway.tokens[0]);
  const flooded = async () => (await (await fetch(`${bench.backend.url}/flooded`)).json()).flooded;
  const before = await rssOf(gateway);
  using stack = new DisposableStack();
  const connection = await openStream(stack, gateway.port, ...runningCall(caller, "flood"));
  const timer = setTimeout(() => stack.dispose(), OPEN_MS);
  stack.defer(() => clearTimeout(timer));
  let read = 0;
  for (let count = 0; count < SLOW_READS.count; count++) {
    read += (await connection.readSome()).length;
    await sleep(SLOW_READS.gapMs);
  }
  const reached = await flooded();
  const growth = await rssOf(gateway) - before;
  // Reading past that point shows that the stream was held back, not cut or thinned out.
  while (read < Math.min(reached + MB, FLOOD_BYTES)) read += (await connection.readSome()).length;
  const title = `Slow reader, ${era}`;
  const offered = Math.round(FLOOD_BYTES / MB);
  bench.record(`${title}: of ${offered} MB the backend sent`, [reached / MB], "MB", { atMost: 32 });
  bench.record(`${title}: the gateway's RSS rose by`, [growth], "MB", { atMost: 32 });
  stack.dispose();
  await gateway.stop();
}

async function growth(bench: Bench): Promise<void> {
  const { options, generator } = bench;
  const gateway = await startGateway(bench, {
    name: "growth",
    entry: ["--preload=./tests/bench/servers/heap_probe.ts", "main.ts"],
    v8Flags: ["--expose-gc"],
  });
  const { port, tokens, control } = gateway;
  const callers = await Promise.all(options.eras.map((era) => connect(port, era, tokens[0])));
  const workload = echoes(callers, options.eras.map((era) => `${era}_echo`));
  let made = 0;

  async function measureAt(calls: number) {
    const load = { connections: 32, seconds: GROWTH_SECONDS, calls: calls - made };
    made += (await generator.run(workload, load)).correct;
    const rss = await rssOf(gateway);
    await sleep(500);
    const heap = (await control<Deno.MemoryUsage>("/")).heapUsed / MB;
    bench.record(`RSS after ${made.toLocaleString("en")} calls`, [rss], "MB");
    bench.record(`Live heap after ${made.toLocaleString("en")} calls`, [heap], "MB");
    return made === calls ? { rss, heap } : { rss: NaN, heap: NaN };
  }

  const marks = [options.calls / 10, options.calls];
  const early = await measureAt(marks[0]);
  const late = await measureAt(marks[1]);
  const span = `${marks.map((calls) => calls.toLocaleString("en")).join(" → ")} calls`;
  bench.record(`RSS, ${span}`, [late.rss / early.rss], "×", { atMost: 1.1 });
  bench.record(`Live heap, ${span}`, [late.heap / early.heap], "×", { atMost: 1.05 });
  if (made < options.calls) bench.note(`The calls were cut off after ${GROWTH_SECONDS} s.`);
}

export async function memory(bench: Bench): Promise<void> {
  const { eras, match } = bench.options;
  if ("slow reader".includes(match)) { for (const era of eras) await slowReader(bench, era); }
  if ("streams".includes(match)) {
    if (bench.options.contenders.includes("bare")) await bareStreams(bench);
    for (const host of await hostsOf(bench)) {
      await openStreams(bench, "running calls", host);
      await openStreams(bench, "listeners", host);
    }
  }
  if ("growth".includes(match)) await growth(bench);
  bench.note(
    "Memory is measured once, with the eras mixed. Listeners follow two backends that announce " +
      "changes. No growth means within 10% of RSS and 5% of " +
      "the heap after a collection. The slow reader takes 16 KiB every 100 ms for 3 s; its 32 MB " +
      "allow for the kernel's socket buffers.",
  );
}
