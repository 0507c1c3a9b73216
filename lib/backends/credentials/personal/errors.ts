/**
 * An account cannot be connected. The message is a sentence for the person, without its full stop.
 */
export class ConnectError extends Error {
  override readonly name = "ConnectError";
  /** The request is invalid, the person is not allowed, or the backend is misconfigured. */
  readonly fault: "request" | "person" | "backend";

  constructor(fault: ConnectError["fault"], message: string) {
    super(message);
    this.fault = fault;
  }
}
