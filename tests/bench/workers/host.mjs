// Runs under Node, from the folder in which its packages are installed.
import process from "node:process";
import { Miniflare } from "miniflare";

const { PORT, BACKEND } = process.env;

await new Miniflare({
  // By default miniflare downloads a description of the machine's location.
  cf: false,
  telemetry: { enabled: false },
  host: "127.0.0.1",
  port: 0,
  // These two keep miniflare's own workers out of the path of a request, both in and out.
  unsafeDirectSockets: [{ host: "127.0.0.1", port: Number(PORT) }],
  stripCfConnectingIp: false,
  modules: true,
  modulesRules: [{ type: "ESModule", include: ["**/*.js"] }],
  scriptPath: "worker.mjs",
  compatibilityDate: "2026-04-01",
  kvNamespaces: ["OAUTH_KV"],
  bindings: { BACKEND, ORIGIN: `http://127.0.0.1:${PORT}` },
}).ready;
