import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort, ROOT } from "../support/child_process.ts";

const START_MS = 60_000;
const STOP_MS = 20_000;
const INHERITED = /^(PATH|HOME|DENO_DIR|TMPDIR)$|^(XDG|NPM_CONFIG)_/i;

export interface Launch {
  readonly cwd?: string;
  readonly env?: Record<string, string>;
  readonly port?: number;
  /** Where its stdout is copied once it has ended; stderr goes beside it. */
  readonly keepAs?: string;
}

export interface Process {
  readonly pid: number;
  readonly status: Promise<Deno.CommandStatus>;
  /** The file that is its stdout. */
  readonly stdout: string;
  hasEnded(): boolean;
  /** The end of its stderr. */
  errors(): string;
  stop(): Promise<void>;
}

export interface Server extends Process {
  readonly port: number;
}

/** Owns processes and their files. Disposing of it, or a signal to this process, ends them all. */
export class Rig implements AsyncDisposable {
  readonly folder = Deno.makeTempDirSync({ prefix: "bench-" });
  readonly #processes: Process[] = [];
  readonly #interrupt = () => this[Symbol.asyncDispose]().finally(() => Deno.exit(130));
  #closing: Promise<void> | undefined;

  constructor() {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
      Deno.addSignalListener(signal, this.#interrupt);
    }
  }

  spawn(command: string, args: string[], { cwd = ROOT, env, keepAs }: Launch = {}): Process {
    if (this.#closing) throw new Error("The benchmark was interrupted");
    const stdout = join(this.folder, `${this.#processes.length}.out`);
    const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => INHERITED.test(name));
    const child = new Deno.Command("sh", {
      // The shell only opens the files, so that the load generator need not drain any pipe.
      args: ["-c", 'exec "$@" >"$0" 2>"$0.err"', stdout, command, ...args],
      cwd,
      clearEnv: true,
      env: { ...Object.fromEntries(inherited), NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", ...env },
      stdin: "null",
    }).spawn();
    let ended = false;
    const status = child.status.finally(() => {
      ended = true;
      if (!keepAs) return;
      Deno.mkdirSync(dirname(keepAs), { recursive: true });
      for (const suffix of ["", ".err"]) Deno.copyFileSync(stdout + suffix, keepAs + suffix);
    });
    const process: Process = {
      pid: child.pid,
      status,
      stdout,
      hasEnded: () => ended,
      errors: () => Deno.readTextFileSync(`${stdout}.err`).slice(-3000),
      async stop() {
        if (ended) return;
        child.kill("SIGTERM");
        const timer = setTimeout(() => child.kill("SIGKILL"), STOP_MS);
        await status;
        clearTimeout(timer);
      },
    };
    this.#processes.push(process);
    return process;
  }

  /** Starts a program that listens on `PORT`, and waits until it does. */
  async serve(command: string, args: string[], launch: Launch = {}): Promise<Server> {
    const { port = freePort(), env } = launch;
    const process = this.spawn(command, args, { ...launch, env: { ...env, PORT: `${port}` } });
    const deadline = performance.now() + START_MS;
    while (!process.hasEnded() && performance.now() < deadline) {
      const socket = await Deno.connect({ hostname: "127.0.0.1", port }).catch(() => undefined);
      socket?.close();
      if (socket) return { ...process, port };
      await sleep(2);
    }
    throw new Error(`${args.at(-1)} did not start:\n${process.errors()}`);
  }

  /** As `serve`, for a file of `servers/`. */
  serveScript(name: string, env?: Record<string, string>): Promise<Server> {
    return this.serve(Deno.execPath(), ["run", "-A", `tests/bench/servers/${name}.ts`], { env });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    await Promise.allSettled(this.#processes.map((process) => process.stop()));
    await Deno.remove(this.folder, { recursive: true });
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
      Deno.removeSignalListener(signal, this.#interrupt);
    }
  }
}
