import type { Backend } from "../backends/backend.ts";
import type { Caller } from "../backends/caller.ts";
import type { Directory } from "../catalog/directory.ts";
import type { Offer } from "../catalog/listing.ts";
import { urisInMeta } from "../catalog/named_uris.ts";
import { offeredNames } from "../catalog/names.ts";
import type { OwnName } from "./subset.ts";

/** The backend of a renamed tool, if the caller may reach it, and the name that it most likely had. */
export function formerly(
  { backend: { name: wanted }, name }: OwnName,
  caller: Caller,
  directory: Directory,
): { backend: Backend; offeredAs: string } | undefined {
  const backend = directory.backendsOf(caller).find((one) => one.name === wanted);
  const offeredAs = backend && offeredNames(backend.prefix, [name], () => {}).get(name);
  return backend && offeredAs ? { backend, offeredAs } : undefined;
}

/** Finds a tool by its backend's own name for it. */
export async function findRenamed(
  tool: OwnName,
  caller: Caller,
  directory: Directory,
): Promise<Offer | undefined> {
  const former = formerly(tool, caller, directory);
  if (former === undefined) return undefined;
  const isIt = ({ backend, name }: Offer): boolean =>
    backend === former.backend && name === tool.name;
  const likely = await directory.find("tools", former.offeredAs, caller);
  if (likely && isIt(likely)) return likely;
  // Where two of a backend's names collided, it is offered under a hash.
  return (await directory.list("tools", caller)).find(isIt);
}

/** Whether a tool that passes `test` points to a resource in its `_meta`, as an MCP App does. */
export async function isNamedByTool(
  uri: string,
  test: (tool: Offer) => boolean,
  { caller, directory }: { caller: Caller; directory: Directory },
): Promise<boolean> {
  const { backend, failure } = await directory.firstWith("tools", caller, {
    test: ({ namedUris, offers }) =>
      namedUris.has(uri) &&
      offers.values().some((tool) => test(tool) && urisInMeta(tool.definition._meta).includes(uri)),
  });
  if (backend === undefined && failure) throw failure;
  return backend !== undefined;
}
