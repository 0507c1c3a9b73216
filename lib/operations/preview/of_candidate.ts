import { withLivePart } from "../../base/config/live_keys.ts";
import { ConfigError, loadSettings } from "../../base/config/mod.ts";
import type { Candidate } from "../revisions/revisions.ts";
import type { ToolLists } from "./known_tools.ts";
import { type Preview, previewChange, type PreviewServices } from "./mod.ts";

/** What a checked change would do, or `undefined` if it changes nothing. */
export async function previewOf(
  { base, changes, settings: { env, file, config: after } }: Candidate,
  services: PreviewServices,
  lists?: ToolLists,
): Promise<Preview | undefined> {
  if (changes.length === 0) return undefined;
  try {
    const { config: before } = await loadSettings(env, withLivePart(file.document, base.document));
    return await previewChange({ before, after, lists }, services);
  } catch (error) {
    // The way out of an unusable revision must stay open.
    if (!(error instanceof ConfigError)) throw error;
    return notCompared(`Revision ${base.number} cannot be loaded here.`);
  }
}

export function notCompared(reason: string): Preview {
  return {
    isCompared: false,
    warnings: [],
    tools: [],
    replayed: 0,
    calls: [],
    notJudged: [reason],
  };
}
