import { join } from "node:path";
import { copyBundle, stageUpload } from "../../lib/operations/deploy/upload.ts";
import type { Bench } from "./bench.ts";
import type { Setup } from "./gateway.ts";

export interface Host {
  readonly label: string;
  readonly setup: Setup;
}

/** The two ways in which the gateway is run, as far as `--contenders` names them. */
export async function hostsOf({ rig, options: { contenders } }: Bench): Promise<Host[]> {
  const hosts: Host[] = [];
  if (contenders.includes("fetch")) {
    const cwd = join(rig.folder, "upload");
    await stageUpload(cwd, { org: "bench", app: "bench", document: {}, copyCode: copyBundle });
    hosts.push({ label: "what deploy uploads", setup: { name: "upload", cwd, onFetch: true } });
  }
  if (contenders.includes("pool")) {
    hosts.push({ label: "main.ts, self-hosted", setup: { name: "checkout", onFetch: false } });
  }
  return hosts;
}
