import { fileURLToPath } from "node:url";

/** The repository's root. */
export const ROOT = fileURLToPath(new URL("../../", import.meta.url));

const START_TIMEOUT_MS = 60_000;
/** What Deno needs to find its cache and its packages. The gateway's own settings stay out. */
const INHERITED = /^(PATH|HOME|USERPROFILE|SYSTEMROOT|DENO_DIR)$|^(XDG|NPM_CONFIG)_|CERT|_PROXY$/i;

/** A Deno process that a test started. */
export interface Child extends AsyncDisposable {
  /** Its stdout and stderr so far. */
  output(): string;
  /** Settles once it has ended and all of its output is read. */
  readonly status: Promise<Deno.CommandStatus>;
  /** Waits until `ready` holds. Fails, showing the output, if the process ends first. */
  until(ready: () => boolean | Promise<boolean>): Promise<void>;
  /** Sends the signal and waits for the end. */
  stop(signal?: Deno.Signal): Promise<Deno.CommandStatus>;
}

/** Options for {@linkcode spawnDeno}. */
export interface SpawnOptions {
  env?: Record<string, string | undefined>;
  /** Default: the repository's root. */
  cwd?: string;
  /** Default: the Deno that runs the tests. */
  deno?: string;
}

/** Runs Deno with a clean environment. */
export function spawnDeno(args: string[], options: SpawnOptions = {}): Child {
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => INHERITED.test(name));
  const given = Object.entries({ NO_COLOR: "1", ...options.env })
    .filter(([, value]) => value !== undefined);
  const process = new Deno.Command(options.deno ?? Deno.execPath(), {
    args,
    cwd: options.cwd ?? ROOT,
    clearEnv: true,
    env: Object.fromEntries([...inherited, ...given]),
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();

  let output = "";
  let ended = false;
  const reading = [process.stdout, process.stderr].map(async (stream) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) {
      output += text;
    }
  });
  const exit = process.status.finally(() => ended = true);
  const status = Promise.all([exit, ...reading]).then(([status]) => status);

  function stop(signal: Deno.Signal = "SIGTERM") {
    if (!ended) process.kill(signal);
    return status;
  }

  return {
    output: () => output,
    status,
    stop,
    async until(ready) {
      const deadline = Date.now() + START_TIMEOUT_MS;
      while (!await ready()) {
        if (ended) {
          throw new Error(`The process ended (${(await status).code}):\n${output}`);
        }
        if (Date.now() > deadline) {
          throw new Error(`The process is not ready:\n${output}`);
        }
        await new Promise((resolve) => setTimeout(resolve, 25));
      }
    },
    async [Symbol.asyncDispose]() {
      await stop();
    },
  };
}

/**
 * A free port below those that systems hand out for port 0 and for outgoing connections, so that no
 * other test is given it before a process binds it, or while that process restarts.
 */
export function freePort(): number {
  for (let attempts = 1;; attempts++) {
    const port = 12_000 + Math.floor(Math.random() * 20_000);
    try {
      Deno.listen({ hostname: "127.0.0.1", port }).close();
      return port;
    } catch (error) {
      if (attempts === 20) throw error;
    }
  }
}

/** Whether a gateway answers at this origin. */
export async function isHealthy(origin: string): Promise<boolean> {
  const response = await fetch(`${origin}/health`).catch(() => undefined);
  await response?.body?.cancel();
  return response?.ok ?? false;
}
