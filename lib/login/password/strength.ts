const MAX_LENGTH = 256;
const MIN_DISTINCT_CHARACTERS = 5;

/** Why a new password will not do, in words for the person who chose it. */
export function faultOfPassword(
  password: string,
  { address, minLength }: { address: string; minLength: number },
): string | undefined {
  const characters = [...password.normalize("NFKC")];
  if (characters.length < minLength) return `A password needs at least ${minLength} characters.`;
  if (characters.length > MAX_LENGTH) return `A password has at most ${MAX_LENGTH} characters.`;
  if (new Set(characters).size < MIN_DISTINCT_CHARACTERS) {
    return `A password needs at least ${MIN_DISTINCT_CHARACTERS} different characters.`;
  }
  if (password.toLowerCase().includes(address)) return "A password must not contain your address.";
  return undefined;
}
