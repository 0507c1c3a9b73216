import { BackendError } from "../../errors.ts";

const PROBLEMS = {
  command: "could not be started: its command was not found",
  cwd: "could not be started: its working directory was not found",
  executable: "could not be started: its command is not executable",
  permission: "could not be started: the gateway is not permitted to run its command. " +
    "A new command needs an entry in the configuration file and a restart",
  exit: "stopped unexpectedly",
  handshake: "did not complete its handshake",
} as const;

export type ProcessFault = keyof typeof PROBLEMS;

/** A program did not start, or did not last. Paths and its output stay in the cause. */
export class ProcessError extends BackendError {
  override readonly name = "ProcessError";
  readonly fault: ProcessFault;

  constructor(backend: string, fault: ProcessFault, detail: string) {
    super(backend, PROBLEMS[fault], { cause: new Error(detail) });
    this.fault = fault;
  }
}
