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
  override readonly name = "LimitError";
}

const MAX_CAUSES = 4;

/** A URL's password and query may be secret. */
function withoutUrlSecrets(text: string): string {
  return text.slice(0, 2000)
    .replace(/(https?:\/\/)[^\s/?]*@/g, "$1")
    .replace(/(https?:\/\/[^\s?]*)\?[^\s)]*/g, "$1");
}

/** Where an error was thrown. The message, with which a stack begins, is left out. */
export function stackFrames(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  return error.stack?.split("\n").filter((line) => line.startsWith("    at ")).join("\n");
}

/** An error and its causes on one line, for the log. URLs lose their password and query. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return withoutUrlSecrets(String(error));
  const messages: string[] = [];
  for (
    let link: unknown = error;
    link instanceof Error && messages.length < MAX_CAUSES;
    link = link.cause
  ) {
    messages.push(link.message);
  }
  return withoutUrlSecrets(messages.join(": "));
}
