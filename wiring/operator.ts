import type { HostOptions } from "../lib/base/host_options.ts";
import { lazy } from "../lib/base/lazy.ts";
import type { OperatorServices } from "../lib/operations/services.ts";
import { type Core, openCore } from "./core.ts";

/** Opens what commands work on. Nothing is served. @throws {ConfigError} */
export async function openOperatorServices(options: HostOptions): Promise<Core & OperatorServices> {
  const core = await openCore(options);
  const closing = new AbortController();
  return {
    ...core,
    connectedAccounts: lazy(async () => {
      const { openBackends } = await import("./open_backends.ts");
      return (await openBackends(core, closing.signal)).accounts;
    }),
    close(): Promise<void> {
      closing.abort();
      return core.close();
    },
  };
}
