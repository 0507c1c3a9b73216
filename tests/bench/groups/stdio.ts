// One stdio server: called directly, through the gateway, and through two bridges.
import { spawn } from "node:child_process";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../../support/child_process.ts";
import type { Bench } from "../bench.ts";
import { type Caller, connect, post, resultOf, type Workload } from "../calls.ts";
import { startGateway } from "../gateway.ts";
import { alternate, median } from "../load.ts";
import { installPackages } from "../packages.ts";
import { differences, ratios } from "../report.ts";

const PACKAGES = {
  "@modelcontextprotocol/server-everything": "2026.8.31",
  "mcp-proxy": "6.7.19",
  "supergateway": "4.0.0",
};
/** The gateway writes its last audit events after a round. The next contender must not pay. */
const SETTLE_MS = 300;

type Trial = (seconds: number) => Promise<number>;

function echo(id: number, name: string) {
  return { id, method: "tools/call", params: { name, arguments: { message: `call ${id}` } } };
}

function echoes(caller: Caller, tool: string): Workload {
  return {
    port: caller.port,
    sent: 0,
    request: (id) => post(caller, echo(id, tool)),
    isCorrect: (reply, id) => resultOf(reply, id)?.content?.[0]?.text === `Echo: call ${id}`,
  };
}

function configOf(command: string, unusedUrl: string): object {
  const issuer = new URL(unusedUrl).origin;
  return {
    login: { corp: { type: "oidc", issuer, clientId: "bench", clientSecret: "none" } },
    mcpServers: { s: { command, tools: { echo: { risk: "READ_ONLY" } } } },
    access: [{ groups: ["analysts"], allow: ["s.*"] }],
    tiers: { bench: { requestsPerMinute: 10_000_000 } },
    defaultTier: "bench",
  };
}

async function openDirect(server: string): Promise<{ trial: Trial } & Disposable> {
  const child = spawn(server, { stdio: ["pipe", "pipe", "ignore"] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const send = (message: object) =>
    child.stdin.write(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`);
  async function ask(request: { id: number; method: string; params: object }) {
    send(request);
    while (true) {
      const { id, result } = JSON.parse((await lines.next()).value);
      if (id === request.id) return result;
    }
  }
  const clientInfo = { name: "bench", version: "1" };
  const params = { protocolVersion: "2025-11-25", capabilities: {}, clientInfo };
  await ask({ id: 0, method: "initialize", params });
  send({ method: "notifications/initialized" });
  let id = 0;
  return {
    async trial(seconds) {
      const times = [];
      for (const end = performance.now() + seconds * 1000; performance.now() < end;) {
        const sentAt = performance.now();
        const { content } = await ask(echo(++id, "echo"));
        times.push(performance.now() - sentAt);
        if (content[0].text !== `Echo: call ${id}`) throw new Error("The server's echo is wrong");
      }
      return median(times);
    },
    [Symbol.dispose]: () => void child.kill(),
  };
}

export async function stdio(bench: Bench): Promise<void> {
  const { rig, options, generator } = bench;
  const bin = join(await installPackages(rig, "stdio", PACKAGES), "node_modules", ".bin");
  const server = join(bin, "mcp-server-everything");
  const over = (workload: Workload): Trial => async (seconds) => {
    const { medianMs } = await generator.run(workload, { connections: 1, seconds });
    await sleep(SETTLE_MS);
    return medianMs;
  };

  using direct = await openDirect(server);
  const trials = new Map([["direct", direct.trial]]);
  const env = { GATEWAY_CONFIG: JSON.stringify(configOf(server, bench.backend.url)) };
  const { port, tokens } = await startGateway(bench, { backends: {}, env });
  for (const era of options.eras) {
    trials.set(`gateway, ${era}`, over(echoes(await connect(port, era, tokens[0]), "s_echo")));
  }

  const bridges = {
    "mcp-proxy": ["--host", "127.0.0.1", "--server", "stream", "--", server],
    "supergateway": [
      "--stateful",
      "--outputTransport",
      "streamableHttp",
      "--logLevel",
      "none",
      "--stdio",
      JSON.stringify(server),
    ],
  };
  const isIsolated = Object.values(networkInterfaces()).flat().every((one) => one?.internal);
  if (!isIsolated) {
    bench.note(
      "The stdio bridges were left out, because one listens on every interface. To include them: " +
        "unshare -rn sh -c 'ip link set lo up && deno task bench stdio'",
    );
  }
  for (const [name, args] of isIsolated ? Object.entries(bridges) : []) {
    const port = freePort();
    const launch = { port, env: { HOME: rig.folder } };
    await rig.serve(join(bin, name), ["--port", `${port}`, ...args], launch);
    trials.set(name, over(echoes(await connect(port, "legacy"), "echo")));
  }

  for (const trial of trials.values()) await trial(options.warmUp);
  const rounds = await alternate(
    options.rounds,
    [...trials.values()].map((trial) => () => trial(options.seconds / 2)),
  );
  const ms = Object.fromEntries([...trials.keys()].map((name, at) => [name, rounds[at]]));
  for (const [name, samples] of Object.entries(ms)) bench.record(`call: ${name}`, samples, "ms");
  for (const name of options.eras.map((era) => `gateway, ${era}`)) {
    bench.record(`${name} − direct`, differences(ms[name], ms.direct), "ms", { atMost: 2 });
    for (const bridge of Object.keys(bridges).filter((one) => one in ms)) {
      bench.record(`${name} / ${bridge}`, ratios(ms[name], ms[bridge]), "×", { below: 1 });
    }
  }
}
