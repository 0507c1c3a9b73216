import { describeError, UnavailableError } from "../lib/base/errors.ts";
import type { NameHistory } from "../lib/operations/renames/name_history.ts";
import type { Core } from "./core.ts";
import type { Route } from "../routes/route.ts";

/** An outage does not stop the start: the first request tries again. @throws {ConfigError} */
export async function loadNames(core: Core): Promise<void> {
  try {
    await core.names.load();
  } catch (error) {
    if (error instanceof UnavailableError) return core.log.warn(describeError(error));
    await core.close();
    throw error;
  }
}

/** The same routes, answering 503 until the configuration has been compared with the database. */
export function afterNames(names: NameHistory, routes: readonly Route[]): readonly Route[] {
  if (names.isLoaded) return routes;
  return routes.map((route) => ({
    ...route,
    async handle(context): Promise<Response> {
      if (route.paths.includes("/health")) {
        // It has its own words for a database that is down.
        const report = await route.handle(context);
        if (report.ok) await names.require();
        return report;
      }
      await names.require();
      return await route.handle(context);
    },
  }));
}
