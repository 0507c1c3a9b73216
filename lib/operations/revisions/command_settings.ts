import { ConfigError, type Settings } from "../../base/config/mod.ts";
import { describeError, UnavailableError } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import type { Store } from "../../base/store/mod.ts";
import { HEAD } from "./records.ts";

/**
 * The settings that gateways serve, for a command. It falls back on the file, because a command must
 * still be able to roll back, restore a backup or report an outage.
 */
export async function settingsForCommand(
  { settings, store, log }: { settings: Settings; store: Store; log: Log },
): Promise<Settings> {
  const head = await store.get(HEAD, []).catch((error) => {
    // A command that needs the database meets the same failure, and reports it.
    if (!(error instanceof UnavailableError)) throw error;
  });
  if (!head?.revision) return settings;
  const { revisionFor } = await import("./deployed_file.ts");
  const { settingsWith } = await import("./revision_settings.ts");
  try {
    return await settingsWith(settings, await revisionFor(store, head, settings.file));
  } catch (error) {
    const cause = error instanceof ConfigError ? error.message : describeError(error);
    log.warn(`Revision ${head.revision} cannot be used here, so this command uses the file`, {
      cause,
    });
    return settings;
  }
}
