import { join } from "node:path";
import { ACCESS_TOKEN, startKvConnectServer } from "../support/kv_connect_server.ts";
import { tempDir } from "../support/temp_dir.ts";
import type { Verdict } from "./checker.ts";
import type { History } from "./history.ts";
import type { Random } from "./random.ts";

export const DATABASE_KINDS = ["file", "connect"] as const;
export type DatabaseKind = typeof DATABASE_KINDS[number];

const SERVER_FAULTS = ["lost read", "lost write", "refusal", "outage"];

/** The database that the instances share. */
interface Database extends AsyncDisposable {
  env: Record<string, string>;
  /** Steers a server's faults. A file has none of its own. */
  state: "up" | "flaky" | "down";
  open(): Promise<Deno.Kv>;
  verdicts(): Verdict[];
}

export async function startDatabase(
  kind: DatabaseKind,
  { history: { faults }, random }: { history: History; random: Random },
): Promise<Database> {
  if (kind === "file") {
    const dir = await tempDir();
    const path = join(dir.path, "gateway.kv");
    return {
      ...dir,
      env: { GATEWAY_KV: path },
      state: "up",
      open: () => Deno.openKv(path),
      verdicts: () => [],
    };
  }
  const server = await startKvConnectServer();
  const count = (fault: string) => faults[`server ${fault}`] = (faults[`server ${fault}`] ?? 0) + 1;
  let requests = 0;
  server.faultFor = (operation) => {
    requests++;
    if (database.state === "up") return undefined;
    if (database.state === "down") return count("outage"), "refuse";
    if (random.chance(0.01)) return count("refusal"), "refuse";
    if (random.chance(operation === "write" ? 0.1 : 0.01)) {
      return count(`lost ${operation}`), "lose";
    }
  };
  const database: Database = {
    env: { GATEWAY_KV: server.url, DENO_KV_ACCESS_TOKEN: ACCESS_TOKEN },
    state: "up",
    open: server.connect,
    verdicts: () => [
      { name: "no request passes denokv's limits", trials: requests, problems: server.rejections },
      {
        name: "the server injects every kind of fault",
        trials: SERVER_FAULTS.reduce((sum, fault) => sum + (faults[`server ${fault}`] ?? 0), 0),
        problems: SERVER_FAULTS.filter((fault) => !faults[`server ${fault}`]).map((it) =>
          `no ${it}`
        ),
      },
    ],
    [Symbol.asyncDispose]: server[Symbol.asyncDispose],
  };
  return database;
}
