const MAX_LENGTH = 256;
const MIN_DISTINCT_CHARACTERS = 5;

/** Keyboards differ in how they spell an accented letter. */
export function normalPassword(password: string): string {
  // Normalizing takes quadratic time, so very long input is left alone. At most eight code units
  // become one character, so such input could not be a valid password anyway.
  return password.length > 8 * MAX_LENGTH ? password : password.normalize("NFKC");
}

/** Why a new password will not do, in words for the person who chose it. */
export function passwordProblem(
  password: string,
  { email, minLength }: { email: string; minLength: number },
): string | undefined {
  const characters = [...normalPassword(password)];
  if (characters.length < minLength) return `A password needs at least ${minLength} characters.`;
  if (characters.length > MAX_LENGTH) return `A password has at most ${MAX_LENGTH} characters.`;
  if (new Set(characters).size < MIN_DISTINCT_CHARACTERS) {
    return `A password needs at least ${MIN_DISTINCT_CHARACTERS} different characters.`;
  }
  if (password.toLowerCase().includes(email)) return "A password must not contain your email.";
  return undefined;
}
