/**
 * Something that the gateway needs cannot be reached. Always answered with 503, because a 401 or an
 * `invalid_grant` would make the client discard good tokens. The message is public; the cause is
 * only for the log.
 */
export class UnavailableError extends Error {
  override readonly name = "UnavailableError";
}

/** An input went past a configured limit. The message names the limit. */
export class LimitError extends Error {
  override readonly name: string = "LimitError";
  /** The HTTP status, if the input was a request. */
  readonly status: number = 413;
}

/** A request's body did not arrive in time. */
export class BodyTimeoutError extends LimitError {
  override readonly name = "BodyTimeoutError";
  override readonly status = 408;
}

const MAX_CAUSES = 4;
const MAX_LENGTH = 2000;

/** The origin, and the name of a well-known document. The rest of the URL may be a credential. */
function publicPartOf(text: string): string {
  const url = URL.parse(text);
  if (url === null) return "(a malformed URL)";
  return url.origin + (/^\/\.well-known\/[\w.-]+/.exec(url.pathname)?.[0] ?? "");
}

/** The runtime's `fetch` quotes the whole URL in its errors. */
function withoutUrlSecrets(text: string): string {
  // What is left of a URL that was cut short could be a password that looks like a host.
  const words = text.slice(0, MAX_LENGTH).split(/(\s+)/);
  if (text.length > MAX_LENGTH && words.at(-1)?.includes("://")) words.pop();
  return words.join("").replace(
    /(https?:\/\/\S*?)([)"',.:]{0,3})(?=\s|$)/gi,
    (_, url, punctuation) => publicPartOf(url) + punctuation,
  );
}

/** Where an error was thrown. The message, with which a stack begins, is left out. */
export function stackFrames(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  return error.stack?.split("\n").filter((line) => line.startsWith("    at ")).join("\n");
}

/** An error and its causes on one line, for the log. URLs lose their password, path and query. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return withoutUrlSecrets(String(error));
  const messages: string[] = [];
  for (
    let current: unknown = error;
    current instanceof Error && messages.length < MAX_CAUSES;
    current = current.cause
  ) {
    messages.push(current.message);
  }
  return withoutUrlSecrets(messages.join(": "));
}
