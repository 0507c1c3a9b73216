/** The fix for a document that is past a limit. */
export const SHORTEN_DOCUMENT = "Remove the operations that you do not need from a copy of it.";

/** A whole document cannot be used. The message never quotes it. */
export class DocumentError extends Error {
  override readonly name = "DocumentError";
  /** What the operator should do. */
  readonly fix: string;

  /** `problem` continues the sentence "The document …". */
  constructor(problem: string, fix: string, options?: ErrorOptions) {
    super(`The document ${problem}`, options);
    this.fix = fix;
  }
}

/** One operation cannot be offered. The message continues the sentence "It …". */
export class OperationError extends Error {
  override readonly name = "OperationError";
}

/** A call's arguments cannot be sent. The message is for the model that wrote them. */
export class ArgumentError extends Error {
  override readonly name = "ArgumentError";
}
