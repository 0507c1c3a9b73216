import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { dirname } from "node:path";

/** The `GATEWAY_KEY` in this file, made on first use, so that sign-ins outlive a restart. */
export function localKey(path: string): string {
  if (!existsSync(path)) {
    Deno.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    Deno.writeTextFileSync(path, `${randomBytes(32).toString("hex")}\n`, { mode: 0o600 });
  }
  return Deno.readTextFileSync(path).trim();
}
