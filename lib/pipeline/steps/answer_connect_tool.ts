import type { Backend } from "../../backends/backend.ts";
import type { CatalogCache } from "../../backends/catalog/catalog_cache.ts";
import type { MergedCatalog } from "../../backends/catalog/merged_catalog.ts";
import type { Clock } from "../../base/clock.ts";
import type { Call } from "../call.ts";
import type { Step } from "../step.ts";

/** Serves the gateway's own `connect` tool. Listing the tools again proves that the account works. */
export function answerConnectTool(
  { catalog, catalogCache, clock }: {
    catalog: MergedCatalog;
    catalogCache: CatalogCache;
    clock: Clock;
  },
): Step {
  async function confirmConnected(call: Call, backends: readonly Backend[]): Promise<void> {
    const { caller } = call;
    const changedAt = clock.now();
    for (const backend of backends) {
      backend.accounts?.forget(caller.principal);
      await catalogCache.read({ backend, section: "tools", caller }, { changedAt, insist: true });
    }
    const labels = backends.map(({ accounts }) => accounts?.label).join(", ");
    const text = `Connected: ${labels}. The tools are now in this server's list. If they do not ` +
      "show, ask the user to reload this server in their client.";
    call.answer = { result: { content: [{ type: "text", text }] } };
  }

  return {
    before(call): void | Promise<void> {
      if (call.request.method !== "tools/call") return;
      const backends = catalog.connectedBy(call.request.params.name, call.caller);
      if (backends.length > 0) return confirmConnected(call, backends);
    },
  };
}
