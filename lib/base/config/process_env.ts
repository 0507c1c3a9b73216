/**
 * The process's variables, for a program that is run with `deno run -A --env-file`. Where that
 * flag has failed over the encoding of `.env`, they are completed from the file.
 *
 * @throws {ConfigError} if the file cannot be decoded.
 */
export async function processEnv(): Promise<Record<string, string>> {
  const env = Deno.env.toObject();
  // Deno skips a file in UTF-16, and takes a byte-order mark for part of the first name.
  const mayBeMisread = !env.GATEWAY_URL || !(env.GATEWAY_KEY || env.COOKIE_ENCRYPTION_KEY) ||
    Object.keys(env).some((name) => name.startsWith("\ufeff"));
  const isAllowed = (name: "read" | "write" | "run"): boolean =>
    Deno.permissions.querySync?.({ name }).state === "granted";
  if (!mayBeMisread || !(["read", "write", "run"] as const).every(isAllowed)) return env;
  (await import("./env_file.ts")).loadMisreadEnvFile();
  return Deno.env.toObject();
}
