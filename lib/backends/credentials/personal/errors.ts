const MAX_QUOTED_LENGTH = 200;

/**
 * An account cannot be connected. The message is a sentence for the person, without its full stop.
 */
export class ConnectError extends Error {
  override readonly name = "ConnectError";
  /** The request is invalid, the person is not allowed, or the backend is misconfigured. */
  readonly fault: "request" | "person" | "backend";
  readonly problem: string;
  /** What the operator can do, as it follows "The operator can". */
  readonly fix?: string;

  constructor(fault: ConnectError["fault"], problem: string, fix?: string) {
    super(fix ? `${problem}. The operator can ${fix}` : problem);
    this.fault = fault;
    this.problem = problem;
    this.fix = fix;
  }
}

/** Another server's value, on one line and of bounded length, for a message. */
export function quoted(value: unknown): string {
  const text = JSON.stringify(value ?? undefined) ?? "none";
  return text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text;
}
