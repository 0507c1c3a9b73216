/** An account cannot be connected. The message is a sentence for the person, without its full stop. */
export class ConnectError extends Error {
  override readonly name = "ConnectError";
  /** What was sent is no good; who sent it may not; or the backend's side is not set up right. */
  readonly fault: "request" | "person" | "backend";

  constructor(fault: ConnectError["fault"], message: string) {
    super(message);
    this.fault = fault;
  }
}
