import type { StdioBackendConfig } from "../../../base/config/mod.ts";
import { describeError } from "../../../base/errors.ts";
import { BackendError } from "../../errors.ts";
import type { KindServices } from "../kind.ts";
import { ProcessError } from "./errors.ts";
import type { HandshakeResult } from "./handshake.ts";
import { OutputLog } from "./output_log.ts";
import { resolveProgram } from "./program.ts";
import { RestartBackoff } from "./restart_backoff.ts";
import { type ProcessOptions, ServerProcess } from "./server_process.ts";

/** A program that cannot start fails for everybody. A crash may be one caller's doing. */
const ANY_START = "start";

export interface Launch extends Pick<ProcessOptions, "capabilities" | "listeners"> {
  /** Whose process it is now. Crashes are counted for each owner. */
  owner(): string;
  /** Stops the process, even while it is starting. */
  readonly signal: AbortSignal;
}

/** Starts one backend's processes, and remembers their era and their failures. */
export class Launcher {
  era: HandshakeResult["era"] | undefined;
  readonly #config: StdioBackendConfig;
  readonly #services: KindServices;
  readonly #outputLog: OutputLog;
  readonly #backoff: RestartBackoff;

  constructor(config: StdioBackendConfig, services: KindServices) {
    this.#config = config;
    this.#services = services;
    this.#outputLog = new OutputLog(services.callOptions.backend, services);
    this.#backoff = new RestartBackoff(services.callOptions.backend, services.clock);
  }

  /** Gives a process that has completed its handshake. */
  async launch(launch: Launch): Promise<ServerProcess> {
    const { log, callOptions: { backend } } = this.#services;
    await this.#backoff.wait(ANY_START, launch.signal);
    await this.#backoff.wait(launch.owner(), launch.signal);
    const probes = this.era !== "legacy";
    try {
      const process = await this.#start(launch, probes).catch((error) => {
        // Some legacy servers exit if their first request is not `initialize`.
        if (!(probes && error instanceof ProcessError && error.fault === "exit")) throw error;
        return this.#start(launch, false);
      });
      process.ended.then((crash) => {
        if (crash === undefined) return;
        this.#backoff.noteFailure(launch.owner(), crash);
        log.warn(describeError(crash), { backend });
      });
      return process;
    } catch (error) {
      if (!launch.signal.aborted) this.#backoff.noteFailure(ANY_START, error);
      throw error;
    }
  }

  async #start(
    { signal, capabilities, listeners }: Launch,
    probes: boolean,
  ): Promise<ServerProcess> {
    const { secrets, callOptions, background, limits } = this.#services;
    const program = await resolveProgram(this.#config, secrets);
    if (signal.aborted) throw new BackendError(callOptions.backend, "was stopped");
    const process = new ServerProcess(program, {
      callOptions,
      background,
      limits,
      outputLog: this.#outputLog,
      isShared: this.#config.shared,
      capabilities,
      probes,
      listeners,
    });
    signal.addEventListener("abort", () => {
      process.stop();
      background.run("stop a backend's process", process.ended);
    });
    this.era = (await process.handshake).era;
    return process;
  }
}
