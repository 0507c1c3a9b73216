import { extname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "jsonc-parser";
import manifest from "../../../deno.json" with { type: "json" };
import { decodeFile } from "../../base/decode_file.ts";
import { installedCommand } from "../program.ts";

/** How the gateway is run in one folder. */
export interface Programs {
  /** As the user types them. */
  readonly cli: string;
  readonly start: string;
  /** `start`, as a program and its arguments. */
  readonly startWords: readonly string[];
}

export function shellWord(text: string): string {
  return /^[\p{L}\d_./:@+=-]+$/u.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** A checkout has the two tasks, and so may a folder in which the package is installed. */
function hasTasks(dir: string): boolean {
  try {
    const { tasks } = parse(decodeFile(Deno.readFileSync(join(dir, "deno.json"))));
    return [tasks.cli, tasks.start].every((task) => /env[-_]file/.test(task));
  } catch {
    return false;
  }
}

export function programsFor(dir: string): Programs {
  const root = new URL("../../../", import.meta.url);
  const installed = installedCommand();
  if (installed !== undefined) {
    // Outside the folder that has the package, npx would look the name up in the registry.
    const needsPath = installed === "npx mcp-edge-gateway" && resolve(dir) !== Deno.cwd();
    const launcher = fileURLToPath(new URL("bin/mcp-edge-gateway.js", root));
    const cli = needsPath ? shellWord(launcher) : installed;
    return { cli, start: `${cli} start`, startWords: ["node", launcher, "start"] };
  }
  if (hasTasks(dir)) return withDeno(["task", "cli"], ["task", "start"]);
  const isOnDisk = root.protocol === "file:";
  // Deno finds a checkout's deno.json beside the script, but reads none in a package or at a URL.
  const isCheckout = isOnDisk && extname(import.meta.url) === ".ts";
  const unstable = isCheckout ? [] : manifest.unstable.map((feature) => `--unstable-${feature}`);
  const run = (name: string): string[] => {
    const file = name + extname(import.meta.url);
    const script = isOnDisk ? join(fileURLToPath(root), file) : new URL(file, root).href;
    return ["run", "-A", "--env-file", ...unstable, script];
  };
  return withDeno(run("cli"), run("main"));
}

function withDeno(cli: readonly string[], start: readonly string[]): Programs {
  const typed = (words: readonly string[]): string => ["deno", ...words].map(shellWord).join(" ");
  return { cli: typed(cli), start: typed(start), startWords: [Deno.execPath(), ...start] };
}
