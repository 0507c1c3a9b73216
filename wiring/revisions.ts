import type { Revisions } from "../lib/operations/revisions/revisions.ts";
import type { Core } from "./core.ts";

/** For the console and for commands. A gateway that only serves calls never loads it. */
export async function openRevisions(core: Core): Promise<Revisions> {
  const { Revisions } = await import("../lib/operations/revisions/revisions.ts");
  return new Revisions(core);
}
