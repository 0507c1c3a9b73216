import { existsSync } from "node:fs";
import { localKey } from "./local_key.ts";
import { stopSignal } from "./stop_signal.ts";

const KEY_FILE = ".data/dev.key";

/**
 * Runs `main.ts`, and runs it again whenever its code or `config` changes. Supplies `GATEWAY_URL`
 * and `GATEWAY_KEY` where they are not set. Gives the exit code.
 */
export async function watchGateway(config: string, defaultUrl: string): Promise<number> {
  const env: Record<string, string> = {};
  if (!Deno.env.get("GATEWAY_URL")) env.GATEWAY_URL = defaultUrl;
  if (!Deno.env.get("GATEWAY_KEY") && !Deno.env.get("COOKIE_ENCRYPTION_KEY")) {
    env.GATEWAY_KEY = localKey(KEY_FILE);
    console.error(`GATEWAY_KEY is not set, so the key in ${KEY_FILE} is used.`);
  }
  // GATEWAY_CONFIG may hold the JSON itself, and then there is no file to watch.
  const watch = existsSync(config) ? `--watch=${config}` : "--watch";
  const args = ["run", "-A", watch, "--no-clear-screen", "main.ts"];
  const watcher = new Deno.Command(Deno.execPath(), { args, env }).spawn();

  const status = await Promise.race([watcher.status, stopSignal()]);
  if (status) return status.code;
  watcher.kill("SIGINT");
  await watcher.status;
  return 0;
}
