import { dirname } from "node:path";
import { UnavailableError } from "../base/errors.ts";
import { attempt } from "./attempt.ts";

/** Opens a KV file or a KV Connect URL; with no location, the database that Deploy assigns. */
export async function openKv(location: string | undefined): Promise<Deno.Kv> {
  if (typeof Deno.openKv !== "function") {
    throw new UnavailableError(
      'Deno KV is switched off. Add "unstable": ["kv"] to your deno.json, or pass --unstable-kv',
    );
  }
  const isFile = location !== undefined && location !== ":memory:" && !/^https?:/.test(location);
  try {
    if (isFile) await Deno.mkdir(dirname(location), { recursive: true, mode: 0o700 });
    return await attempt(() => Deno.openKv(location));
  } catch (cause) {
    const fix = location === undefined ? "assign a Deno KV database to the app" : "see GATEWAY_KV";
    throw new UnavailableError(`The database cannot be opened (${fix})`, { cause });
  }
}
