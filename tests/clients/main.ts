// Runs real MCP clients against the gateway, with a scripted model. Arguments narrow it to clients
// and scenarios: `deno task clients codex gemini rate-limit`.
import "./quiet.ts";
import { join } from "node:path";
import { ROOT } from "../support/child_process.ts";
import { install, NODE } from "./install.ts";
import { isolated, isolationFailure } from "./isolation.ts";
import { select } from "./selection.ts";

const RUN = join(import.meta.dirname!, "run.ts");

async function main(): Promise<number> {
  const { clients } = select(Deno.args);
  const failure = Deno.build.os === "linux" && Deno.build.arch === "x86_64"
    ? await isolationFailure()
    : "this is not Linux on x86-64";
  if (failure !== undefined) {
    throw new Error(
      "The clients contact their vendors, so they run only in a network namespace with nothing " +
        `but loopback. None can be made here: ${failure}`,
    );
  }
  // Nothing can be downloaded inside.
  for (const pinned of [NODE, ...clients]) await install(pinned);
  const caching = new Deno.Command(Deno.execPath(), { args: ["install", "--quiet"], cwd: ROOT });
  if (!(await caching.spawn().status).success) throw new Error("deno install failed");

  const run = isolated([Deno.execPath(), "run", "-A", "--cached-only", RUN, ...Deno.args]);
  return (await run.spawn().status).code;
}

Deno.exit(await main().catch((error) => (console.error(error.message), 2)));
