import { dirname } from "node:path";
import { UnavailableError } from "../errors.ts";
import { attempt } from "./attempt.ts";

/**
 * With no database assigned, `Deno.openKv()` on Deploy gives each instance a store of its own that
 * ends with it. Deno opens a remote database only if these variables of the process name one.
 */
function hasAssignedDatabase(): boolean {
  // Deploy Classic is another runtime, and gives every project a database.
  if (Deno.env.has("DENO_DEPLOYMENT_ID") && !Deno.env.has("DENO_DEPLOY")) return true;
  const path = Deno.env.get("DENO_KV_DEFAULT_PATH");
  return !!path && /^https?:\/\//.test((Deno.env.get("DENO_KV_PATH_PREFIX") ?? "") + path);
}

/** Whether {@link openKv} would reach this location over the network. */
export function isRemote(location: string | undefined): boolean {
  return location === undefined || /^https?:/.test(location);
}

export function isKvSwitchedOn(): boolean {
  return typeof Deno.openKv === "function";
}

/** Opens a KV file or a KV Connect URL; with no location, the database that Deploy assigns. */
export async function openKv(location: string | undefined): Promise<Deno.Kv> {
  if (!isKvSwitchedOn()) {
    throw new UnavailableError(
      'Deno KV is switched off. Add "unstable": ["kv"] to your deno.json, or pass --unstable-kv',
    );
  }
  if (location === undefined && !hasAssignedDatabase()) {
    throw new UnavailableError(
      "The app has no database, so it would lose every token, suspension and audit event. " +
        "Assign a Deno KV database to the app, and release it again",
    );
  }
  const isFile = location !== undefined && location !== ":memory:" && !isRemote(location);
  try {
    if (isFile) await Deno.mkdir(dirname(location), { recursive: true, mode: 0o700 });
    return await attempt(() => Deno.openKv(location));
  } catch (cause) {
    const fix = location === undefined ? "assign a Deno KV database to the app" : "see GATEWAY_KV";
    throw new UnavailableError(`The database cannot be opened (${fix})`, { cause });
  }
}
