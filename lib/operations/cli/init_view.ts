import type { IssuedLink } from "../admin/password_accounts.ts";
import { backendSummary, clientCommands, nextCommands } from "../setup/guide.ts";
import { LOGINS } from "../setup/logins.ts";
import type { Plan } from "../setup/plan.ts";
import { programsFor } from "../setup/programs.ts";
import type { Output } from "./output.ts";

interface Outcome {
  readonly dir: string;
  readonly files: readonly string[];
  readonly chores: readonly string[];
  readonly starts: boolean;
  /** If the gateway was found running: the new backends that it serves already. */
  readonly applied?: readonly string[];
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : ["", title, ...lines.map((line) => `  ${line}`)];
}

/** What `init` wrote, and what comes next. */
export function printPlan(
  output: Output,
  plan: Plan,
  { dir, files, chores, starts, applied }: Outcome,
): void {
  const { origin, gateway, skipped } = plan;
  const next = applied ? [] : nextCommands(plan, dir);
  const backends = plan.backends.map(({ name, notes, proposals }) => ({
    name,
    notes,
    tools: proposals?.map(({ tool, risk, isConfirmed }) => ({
      name: tool,
      risk,
      offered: isConfirmed,
    })),
  }));
  const wrote = files.length === 0 ? "Nothing was added." : `Wrote ${files.join(", ")}.`;
  output.result({
    files,
    url: `${origin}/mcp`,
    callbackUrl: `${origin}/callback`,
    backends,
    skipped,
    chores,
    next: next.filter((line) => !line.startsWith("#")),
  }, [
    "",
    gateway ? `${wrote} Back up the key in .env.` : wrote,
    ...section("Backends", backendSummary(plan)),
    ...applied?.length
      ? ["", `The running gateway serves ${applied.join(", ")} within 5 seconds.`]
      : [],
    ...section("Sign-in", gateway ? LOGINS[gateway.login].steps(origin) : []),
    ...section("Still to do", chores),
    ...starts ? ["", `Running ${programsFor(dir).start}`] : section("Next", next),
  ]);
}

export function printRunning(
  output: Output,
  { origin, dir, invitation }: { origin: string; dir: string; invitation?: IssuedLink },
): void {
  output.result({}, [
    "",
    `The gateway is running, with its console at ${origin}/admin`,
    `Ctrl-C stops it. To start it again: ${programsFor(dir).start}`,
    ...invitation ? section(`Choose the password of ${invitation.address}`, [invitation.url]) : [],
    ...section("Connect a client", clientCommands(origin)),
  ]);
}
