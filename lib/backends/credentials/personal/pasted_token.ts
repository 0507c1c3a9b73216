import { ConnectError } from "./errors.ts";

const MAX_LENGTH = 8000;

/** A token as a person pasted it, without the space that a copy picks up. @throws {ConnectError} */
export function readPastedToken(pasted = ""): string {
  const token = pasted.trim();
  if (token.length <= MAX_LENGTH && /^[\x21-\x7e]+$/.test(token)) return token;
  throw new ConnectError(
    "request",
    `A token is 1 to ${MAX_LENGTH} ASCII characters with no space. Paste the token alone`,
  );
}
