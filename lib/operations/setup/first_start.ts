import { join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { Env } from "../../base/config/mod.ts";
import { readEnvironment } from "../../base/config/environment.ts";
import { isRemote } from "../../base/store/mod.ts";
import { type OpenServices, type OperatorServices, withServices } from "../services.ts";
import { programsFor } from "./programs.ts";

const USUAL_PORT = 8000;
const POLL_MS = 100;
const MAX_POLLS = 600;

export function isPortFree(port: number, hostname = "127.0.0.1"): boolean {
  try {
    Deno.listen({ hostname, port }).close();
    return true;
  } catch {
    return false;
  }
}

export function firstFreePort(): number {
  const ports = Array.from({ length: 20 }, (_, at) => USUAL_PORT + at);
  return ports.find((port) => isPortFree(port)) ?? USUAL_PORT;
}

/** The gateway of the folder that `init` wrote to. `env` is that gateway's. */
export interface GatewayFolder {
  readonly dir: string;
  readonly configFile: string;
  readonly env: Env;
  readonly open: OpenServices;
}

/** Runs `use` on the folder's configuration and database, as a command there would. */
export function withServicesOf<Result>(
  { dir, configFile, env, open }: GatewayFolder,
  use: (core: OperatorServices) => Promise<Result>,
): Promise<Result> {
  const { kvLocation = "" } = readEnvironment(env, []);
  const GATEWAY_KV = isRemote(kvLocation) ? kvLocation : resolve(dir, kvLocation);
  const GATEWAY_CONFIG = join(dir, configFile);
  return withServices(open, { env: { ...env, GATEWAY_KV, GATEWAY_CONFIG } }, use);
}

/**
 * Runs `start` in the folder, so that the gateway has only the permissions that it always has.
 * Passes on signals, and gives its exit code.
 */
export async function runGateway(
  dir: string,
  { origin, onReady }: { origin: string; onReady: () => void },
): Promise<number> {
  const [program, ...args] = programsFor(dir).startWords;
  const child = new Deno.Command(program, { args, cwd: dir, stdin: "null" }).spawn();
  let hasEnded = false;
  const status = child.status.finally(() => hasEnded = true);
  // On Windows the console gives Ctrl-C to both processes, and `kill` would end the child at once.
  const isWindows = Deno.build.os === "windows";
  const signals: Deno.Signal[] = isWindows ? ["SIGINT"] : ["SIGINT", "SIGTERM", "SIGHUP"];
  const listeners = signals.map((signal) => {
    const forward = (): void => isWindows || hasEnded ? undefined : child.kill(signal);
    Deno.addSignalListener(signal, forward);
    return { signal, forward };
  });
  for (let polls = 0; polls < MAX_POLLS && !hasEnded && !await isListening(origin); polls++) {
    await setTimeout(POLL_MS);
  }
  if (!hasEnded) onReady();
  const { code } = await status;
  for (const { signal, forward } of listeners) Deno.removeSignalListener(signal, forward);
  return code;
}

/** Where the gateway of an `http` origin listens. */
export function addressOf(origin: string): { hostname: string; port: number } {
  const { hostname, port } = new URL(origin);
  const bare = hostname.replace(/[[\]]/g, "");
  return { hostname: bare === "localhost" ? "127.0.0.1" : bare, port: Number(port || 80) };
}

function isListening(origin: string): Promise<boolean> {
  return Deno.connect(addressOf(origin)).then((connection) => {
    connection.close();
    return true;
  }, () => false);
}
