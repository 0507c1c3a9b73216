import { systemClock, waitAtMost } from "../../../base/clock.ts";
import { ProcessError, type ProcessFault } from "./errors.ts";

const HAS_GROUPS = Deno.build.os !== "windows";

export interface Program {
  readonly command: string;
  readonly args: readonly string[];
  /** All of its variables. */
  readonly env: Readonly<Record<string, string>>;
  readonly cwd: string | undefined;
}

function faultOf(error: Error): ProcessFault {
  if (error instanceof Deno.errors.NotCapable) return "permission";
  if (/cwd|not a directory/i.test(error.message)) return "cwd";
  return error instanceof Deno.errors.NotFound ? "command" : "executable";
}

/** A child that leads a process group, so that what it starts (as `npx` does) ends with it. */
export class ProcessGroup {
  readonly child: Deno.ChildProcess;
  readonly #stdin: WritableStreamDefaultWriter<Uint8Array>;
  readonly #kill = (): void => this.#signal("SIGKILL");

  /** @throws {ProcessError} */
  constructor(backend: string, { command, args, env, cwd }: Program) {
    try {
      this.child = new Deno.Command(command, {
        args: [...args],
        env,
        cwd,
        clearEnv: true,
        detached: HAS_GROUPS,
        stdin: "piped",
        stdout: "piped",
        stderr: "piped",
      }).spawn();
    } catch (error) {
      throw new ProcessError(backend, faultOf(error as Error), (error as Error).message);
    }
    this.#stdin = this.child.stdin.getWriter();
    globalThis.addEventListener("unload", this.#kill);
  }

  write(bytes: Uint8Array): Promise<void> {
    return this.#stdin.write(bytes);
  }

  /**
   * MCP, stdio, "Shutdown": close the input, then SIGTERM, then SIGKILL. A wrapper may exit before
   * the server that it started, so each step also waits for the end of the output that they share.
   */
  async end(graceMs: number, outputEnded: Promise<unknown>): Promise<void> {
    const gone = Promise.all([this.child.status, outputEnded]);
    this.#stdin.close().catch(() => {});
    // The system's clock, because a process keeps real time.
    await waitAtMost(systemClock, graceMs, gone);
    this.#signal("SIGTERM");
    await waitAtMost(systemClock, graceMs, gone);
    this.#kill();
    globalThis.removeEventListener("unload", this.#kill);
    await this.child.status;
  }

  #signal(signal: "SIGTERM" | "SIGKILL"): void {
    try {
      if (HAS_GROUPS) signalGroup(this.child.pid, signal);
    } catch {
      // The group is empty, or there is no `kill`.
    }
    try {
      this.child.kill(signal);
    } catch {
      // It has exited.
    }
  }
}

/** `Deno.kill` needs permission to run every program, which `deno task start` does not give. */
function signalGroup(leader: number, signal: Deno.Signal): void {
  if (Deno.permissions.querySync({ name: "run" }).state === "granted") {
    return Deno.kill(-leader, signal);
  }
  new Deno.Command("kill", {
    args: ["-s", signal.slice("SIG".length), "--", `-${leader}`],
    env: { PATH: Deno.env.get("PATH") ?? "" },
    clearEnv: true,
  }).outputSync();
}
