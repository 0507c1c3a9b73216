import type { Settings } from "../../base/config/mod.ts";
import type { Network } from "./editor_addresses.ts";

/**
 * The network for a `backend <name>` or a `hook <url>`. If an editor chose its addresses, every
 * request is held to those that an editor may reach.
 */
export async function networkFor(
  destination: string,
  { guarded, config }: Pick<Settings, "guarded" | "config">,
  { transport, fetch }: Network,
): Promise<Network> {
  if (!guarded.includes(destination)) return { transport, fetch };
  const { editorAddressCheck, withAddressCheck } = await import("./editor_addresses.ts");
  return withAddressCheck({ transport, fetch }, editorAddressCheck(config));
}
