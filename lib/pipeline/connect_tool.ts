import type { Backend } from "../backends/backend.ts";
import type { Caller } from "../backends/caller.ts";
import type { AccountNeededError } from "../backends/credentials/personal_accounts.ts";
import type { CatalogCache } from "../backends/catalog/catalog_cache.ts";
import type { Outcome } from "../mcp/envelope.ts";
import { RpcError } from "../mcp/errors.ts";
import { UrlRequiredError } from "./input/url_elicitation.ts";

const NO_ACCOUNT_CODE = -31011;

/** What a caller is told who lacks an account: where to connect one, or why they cannot. */
export function accountRefusal({ message, remedy, backend }: AccountNeededError): RpcError {
  if (remedy) {
    return new UrlRequiredError("not_connected", { ...remedy, explanation: `${message}.` });
  }
  const data = { error: "person_required", backend };
  return new RpcError(NO_ACCOUNT_CODE, message, { restStatus: 403, data });
}

/**
 * Serves the `connect` tool. It lists the backends' tools anew, which proves that the account works.
 * @throws {AccountNeededError}
 */
export async function confirmConnected(
  backends: readonly Backend[],
  { caller, catalog, now }: { caller: Caller; catalog: CatalogCache; now: number },
): Promise<Outcome> {
  for (const backend of backends) {
    backend.accounts?.forget(caller.principal);
    await catalog.read({ backend, section: "tools", caller }, { changedAt: now, insist: true });
  }
  const labels = backends.map(({ accounts }) => accounts?.label).join(", ");
  const text = `Connected: ${labels}. The tools are now in this server's list. If they do not ` +
    "show, ask the user to reload this server in their client.";
  return { result: { content: [{ type: "text", text }] } };
}
