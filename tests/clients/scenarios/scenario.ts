import assert from "node:assert/strict";
import type { Client } from "../client.ts";
import type { Site } from "../site.ts";
import { waitFor } from "../wait.ts";

export interface Scenario {
  /** Its row in the manual's table. */
  readonly title: string;
  /** Default: to every client. */
  appliesTo?(client: Client): boolean;
  /** The client has signed in. The site is left fit for the next scenario, also after a failure. */
  run(site: Site): Promise<void>;
}

export const staysConnected = (client: Client) => !client.connectsPerCommand;
/** Agents stop a model that repeats a call, so each has a note of its own. */
export const newNote = () => ({ note: crypto.randomUUID().slice(0, 8) });

export async function call(site: Site, tool: string, args = newNote()): Promise<string> {
  const told = await (await site.session()).call(tool, args);
  if (Deno.env.get("CLIENTS_VERBOSE")) console.log(`    ${tool}: ${JSON.stringify(told)}`);
  return told;
}

export async function assertRuns(site: Site, tool = "crm_echo", args = newNote()): Promise<void> {
  const expected = `ran ${tool.split("_")[1]} with ${args.note}`;
  assert.match(await call(site, tool, args), new RegExp(expected));
}

/** An agent gives its model a new list only with a call's result. */
export async function waitForTools(site: Site, what: string, check: (tools: string[]) => boolean) {
  await waitFor(what, async () => {
    if (staysConnected(site.client)) await assertRuns(site);
    return check(await (await site.session()).tools());
  }, { seconds: 20, everyMs: 1000 });
}

export function runsOf(backend, { note }): number {
  return backend.received("tools/call").filter(({ params }) => params.arguments?.note === note)
    .length;
}
