import type { Backend } from "../backends/backend.ts";
import type { Caller } from "../backends/caller.ts";
import type { Directory } from "../catalog/directory.ts";
import type { Offer } from "../catalog/listing.ts";
import { urisInMeta } from "../catalog/named_uris.ts";
import { offeredNames } from "../catalog/names.ts";
import { WithheldRefusal } from "../catalog/pinned_forms.ts";
import type { OwnName } from "../policy/subset.ts";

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
  const likely = await directory.find("tools", former.offeredAs, caller).catch((error) => {
    // Another tool may have that name, and its being withheld is no concern of this one.
    if (!(error instanceof WithheldRefusal) || isIt(error.offer)) throw error;
  });
  if (likely && isIt(likely)) return likely;
  // Where two of a backend's names collided, it is offered under a hash.
  return (await directory.list("tools", caller)).find(isIt);
}

/** Whether a URI could be the page of an MCP App. */
export function isAppPage(uri: string): boolean {
  return uri.startsWith("ui://");
}

/** Whether a tool that passes `test` names a resource in its `_meta` as its page. */
export async function isPageOfTool(
  uri: string,
  test: (tool: Offer) => boolean,
  { caller, directory }: { caller: Caller; directory: Directory },
): Promise<boolean> {
  if (!isAppPage(uri)) return false;
  const { backend, failure } = await directory.firstWith("tools", caller, {
    test: ({ namedUris, offers }) =>
      namedUris.has(uri) &&
      offers.values().some((tool) => test(tool) && urisInMeta(tool.definition._meta).includes(uri)),
  });
  if (backend === undefined && failure) throw failure;
  return backend !== undefined;
}
