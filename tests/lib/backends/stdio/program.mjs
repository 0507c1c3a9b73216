// A legacy stdio server that misbehaves on request. Each start appends its pid to the file STARTS.
import { spawn } from "node:child_process";
import { appendFileSync, existsSync } from "node:fs";
import process from "node:process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const { STARTS, PROBE, GATE, STUBBORN, DESCRIPTION } = process.env;
const send = (message) => console.log(JSON.stringify({ jsonrpc: "2.0", ...message }));
const answers = new Map();
const waiting = [];

const tools = {
  pid: () => process.pid,
  env: () => process.env,
  crash: () => process.exit(3),
  large: ({ size }) => "x".repeat(size),
  print({ stdout = "", stderr = "" }) {
    process.stdout.write(stdout);
    process.stderr.write(stderr);
    return "printed";
  },
  wait(_, { progressToken }) {
    send({ method: "notifications/progress", params: { progressToken, progress: 1 } });
    return new Promise((resolve) => waiting.push(resolve));
  },
  release: () => waiting.splice(0).map((resolve) => resolve("released")).length,
  ask({ method, params }) {
    send({ method: "notifications/message", params: { level: "error", data: "asking" } });
    const id = crypto.randomUUID();
    send({ id, method, params });
    return new Promise((resolve) => answers.set(id, resolve));
  },
  grandchild: () => spawn("sh", ["-c", "trap '' TERM; exec sleep 120"], { stdio: "ignore" }).pid,
};

const methods = {
  "initialize": ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: { listChanged: true }, logging: {} },
    serverInfo: { name: "program", version: "1" },
  }),
  "logging/setLevel": () => ({}),
  "tools/list": () => ({
    tools: Object.keys(tools).map((name) => ({
      name,
      description: DESCRIPTION,
      inputSchema: { type: "object" },
    })),
  }),
  "tools/call": async ({ name, arguments: input = {}, _meta = {} }) => ({
    content: [{ type: "text", text: JSON.stringify(await tools[name](input, _meta)) }],
  }),
};

appendFileSync(STARTS, `${process.pid}\n`);
if (STUBBORN) {
  process.on("SIGTERM", () => {});
  setTimeout(() => {}, 120_000);
}
console.log("Starting up");
while (GATE && !existsSync(GATE)) await sleep(10);

createInterface({ input: process.stdin }).on("line", async (line) => {
  const { id, method, params, result, error } = JSON.parse(line);
  if (method === "notifications/cancelled") console.error("cancelled");
  if (method === undefined) return answers.get(id)({ result, error });
  if (id === undefined) return;
  if (method in methods) return send({ id, result: await methods[method](params) });
  if (PROBE === "exit") process.exit(1);
  if (PROBE !== "ignore") send({ id, error: { code: -32601, message: "Method not found" } });
});
