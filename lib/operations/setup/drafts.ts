import { normalized } from "../../base/unicode.ts";
import { configuredHeader } from "../../base/config/backend_header.ts";
import type { Env } from "../../base/config/mod.ts";
import type { ClientEntry } from "./client_files.ts";
import type { Variable } from "./env_file.ts";
import { readRemoteEntry, type RemoteEntry } from "./remote_entry.ts";
import { moveSecrets } from "./secret_moves.ts";
import { Variables } from "./variables.ts";

/** A backend on its way into the configuration. Its texts hold references, and no secrets. */
export interface BackendDraft extends RemoteEntry {
  readonly name: string;
  readonly variables: readonly Variable[];
}

/** An entry that is left out. */
export interface Skipped {
  readonly name: string;
  readonly reason: string;
}

/** Turns clients' entries into backends, each with a usable name of its own. */
export function draftBackends(
  entries: readonly ClientEntry[],
  env: Env,
): { drafts: BackendDraft[]; skipped: Skipped[] } {
  const drafts: BackendDraft[] = [];
  const skipped: Skipped[] = [];
  const seen = new Set<string>();
  for (const entry of entries) {
    const remote = readRemoteEntry(entry.settings);
    // People have one server in several clients, and in several projects.
    const duplicateKey = JSON.stringify(
      typeof remote === "string" ? entry.name : [remote.url, remote.headers],
    );
    if (seen.has(duplicateKey)) continue;
    seen.add(duplicateKey);
    if (typeof remote === "string" || !/^(https?:\/\/|\$\{)/i.test(remote.url)) {
      const reason = typeof remote === "string"
        ? remote
        : "Its URL does not begin with https:// or http://.";
      skipped.push({ name: entry.name, reason });
      continue;
    }
    const name = usableName(entry.name, drafts.map((draft) => draft.name));
    const earlier = drafts.flatMap((draft) => draft.variables);
    const variables = new Variables(name, { env, earlier });
    // The others are those that the gateway sets itself, such as Accept.
    const headers = Object.fromEntries(
      Object.entries(remote.headers).filter(([one]) => configuredHeader.safeParse(one).success),
    );
    const moved = moveSecrets({ ...remote, headers }, variables);
    drafts.push({ name, transport: remote.transport, ...moved, variables: variables.collected });
  }
  return { drafts, skipped };
}

function usableName(given: string, taken: readonly string[]): string {
  const stem = normalized(given, "NFKD").replace(/\p{M}/gu, "").replace(/[^\w-]+/g, "-")
    .replace(/^[_-]+/, "").slice(0, 36).replace(/[_-]+$/, "") || "server";
  let name = stem;
  for (let count = 2; taken.includes(name); count++) name = `${stem}-${count}`;
  return name;
}
